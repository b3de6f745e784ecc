"""The public interface: every name that bayesmse exports, and where it is defined."""

from .advice.again import advise as advise
from .advice.assess import assess as assess
from .advice.combine.compare import compare as compare
from .advice.combine.ensemble import ensemble as ensemble
from .advice.expert import Belief as Belief, Expert as Expert
from .advice.procedure import Procedure as Procedure
from .advice.rebuilding.rebuild import rebuild as rebuild
from .advice.result.libraries import for_arviz as for_arviz, pymc_model as pymc_model
from .advice.result.tables import advice_table as advice_table, findings_table as findings_table
from .advice.review.bridge import bridge as bridge
from .advice.review.diagnose import diagnose as diagnose
from .advice.review.sensitivity import sensitivity as sensitivity
from .data.read import read_data as read_data
from .data.stock import (
    AgeData as AgeData,
    Fleet as Fleet,
    Index as Index,
    Selectivity as Selectivity,
    StockData as StockData,
)
from .errors import FitError as FitError, InputError as InputError
from .experiments.analysis.exceptional import exceptional_circumstances as exceptional_circumstances
from .experiments.analysis.shortcut_fit import fit_shortcut as fit_shortcut
from .experiments.analysis.verdicts import objectives_table as objectives_table
from .experiments.candidates import Candidates as Candidates, evaluate_rules as evaluate_rules
from .experiments.results import metrics_table as metrics_table, paired_differences as paired_differences
from .experiments.run import evaluate as evaluate, run as run
from .experiments.tune import tune as tune
from .experiments.tuning import Tuning as Tuning
from .findings import Finding as Finding
from .inference.assessment import Assessment as Assessment
from .models.catch_at_age.model import CatchAtAge as CatchAtAge
from .models.catch_only.dbsra import DBSRA as DBSRA
from .models.catch_only.dcac import DCAC as DCAC
from .models.catch_only.xdbsra import XDBSRA as XDBSRA
from .models.length.model import CatchAtLength as CatchAtLength
from .models.length.sss import SSS as SSS
from .models.model import Model as Model
from .models.production.model import Fox as Fox, Pella as Pella, Schaefer as Schaefer
from .models.state_space.model import StateSpace as StateSpace
from .models.survey_biomass.model import SurveyBiomass as SurveyBiomass
from .mse.metrics import (
    Autocorrelation as Autocorrelation,
    Change as Change,
    Detection as Detection,
    Green as Green,
    Mean as Mean,
    Probability as Probability,
    Variation as Variation,
)
from .mse.observation.monitoring import Monitoring as Monitoring
from .mse.observation.shortcut import Shortcut as Shortcut
from .mse.operating.age_structured import AgeStructured as AgeStructured
from .mse.operating.base import Implementation as Implementation, OperatingModel as OperatingModel
from .mse.operating.conditioned import Conditioned as Conditioned
from .mse.operating.replay import Replay as Replay
from .mse.operating.simulated import SimulatedStock as SimulatedStock
from .mse.robustness.changed import Changed as Changed
from .observation.series import Series as Series
from .population.forecast import Forecast as Forecast
from .population.life_history import LifeHistory as LifeHistory
from .priors.parse import parse_prior as parse_prior
from .priors.prior import Prior as Prior
from .priors.variables import prior_variable as prior_variable
from .report.save import save as save
from .rules.advice import Advice as Advice
from .rules.biomass_risk import BiomassRisk as BiomassRisk
from .rules.catch_only import ORCS as ORCS, CatchStatistic as CatchStatistic, Restrepo as Restrepo
from .rules.constant import ConstantCatch as ConstantCatch
from .rules.fishing_mortality import FractionOfF as FractionOfF, NoLimit as NoLimit
from .rules.harvest_rate import CHR as CHR
from .rules.ices import ICES as ICES
from .rules.index_alarm import IndexAlarm as IndexAlarm
from .rules.index_ices import RB as RB, RFB as RFB
from .rules.index_trend import Islope as Islope, Ismooth as Ismooth, Itarget as Itarget
from .rules.north_pacific import NorthPacific as NorthPacific
from .rules.pacific import Pacific as Pacific
from .rules.precautionary import Precautionary as Precautionary
from .rules.pstar import (
    MidAtlantic2011 as MidAtlantic2011,
    MidAtlantic2020 as MidAtlantic2020,
    PStar as PStar,
)
from .rules.ramp import Ramp as Ramp
from .rules.tac import SmoothedTAC as SmoothedTAC
from .store.results import load as load

__version__: str
