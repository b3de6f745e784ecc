"""The uncertainty of a Stock Synthesis fit: its MCMC draws, or else draws from its SDs."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.imported.finished import Finished
from bayesmse.imported.lines import beside, lines, number
from bayesmse.imported.spread import log_sd, lognormal_draws, one_factor
from bayesmse.imported.synthesis.files import Report, label
from bayesmse.limits import check_limit

_USED = r"(ssb|recr|f|oflcatch|forecatch)_\d+|(ssb|annf|spr)_(virgin|unfished|spr|btgt|f01|msy)"
_USED += r"|m|steepness|sr_ricker\w*"
_FEWEST_DRAWS = 10


def _read_draws(path: Path) -> tuple[Arrays, list[Finding]]:
    """Read the columns of an MCMC file that are used, and say which rows were left out."""
    header: list[str] = []
    places: dict[str, int] = {}
    rows: list[list[float]] = []
    ordinary = 0
    cut_off = 0
    for line in lines(path):
        words = line.split()
        if not words:
            continue
        if words[0].lower() == "iter":
            if words != header and rows:
                raise InputError(f"{path}: it holds draws of two different models, one after the other.")
            header = words
            places = _used_places(header)
        elif not header:
            continue
        elif number(words[0]) == 0:
            ordinary += 1
        elif len(words) < len(header) or not line.endswith("\n"):
            cut_off += 1
        else:
            rows.append([number(words[place]) for place in places.values()])
            check_limit("draws", len(rows), str(path))
    notes = []
    if ordinary:
        notes.append(note("synthesis_ordinary_rows", file=path.name, rows=ordinary))
    if cut_off:
        notes.append(note("synthesis_rows_cut_off", file=path.name, rows=cut_off))
    if not rows:
        return {}, notes
    return dict(zip(places, np.array(rows).T, strict=True)), notes


def _used_places(header: list[str]) -> dict[str, int]:
    """Return where each label that is used first stands."""
    places: dict[str, int] = {}
    for place, name in enumerate(map(label, header)):
        if re.fullmatch(f"iter|{_USED}", name):
            places.setdefault(name, place)
    return places


def _read_correlations(path: Path, labels: list[str]) -> tuple[Array, Array]:
    """Return the SDs and correlations of these labels in ``covar.sso``, NaN where it has none."""
    places = {name: place for place, name in enumerate(labels)}
    # The file has millions of rows, and few labels.
    place_of = cache(lambda written: places.get(label(written)))
    sds = np.full(len(labels), np.nan)
    correlation = np.full((len(labels), len(labels)), np.nan)
    columns = None
    for line in lines(path):
        words = line.split()
        if columns is None:
            if {"label-i", "label-j", "corr"} <= set(words):
                columns = [words.index(name) for name in ("label-i", "label-j", "corr")]
            continue
        if len(words) <= columns[-1] or not line.endswith("\n"):
            continue
        first, second, value = (words[column] for column in columns)
        row = place_of(first)
        if row is None:
            continue
        column = place_of(second)
        if second == "_":
            sds[row] = number(value)
            correlation[row, row] = 1
        elif column is not None and column != row:
            correlation[row, column] = number(value)
            correlation[column, row] = number(value)
    return sds, correlation


def read_chain(path: Path) -> tuple[Arrays, list[Finding]]:
    """Return the MCMC draws by label, if there are any, and say what was left out."""
    columns, notes = _read_draws(path)
    count = len(columns.get("iter", ()))
    if count < _FEWEST_DRAWS:
        return {}, [note("synthesis_chain_short", file=path.name, draws=count), *notes]
    parameters = beside(path.parent, "posteriors.sso")
    if parameters:
        more, _ = _read_draws(parameters)
        if len(more.get("iter", ())) >= count and np.array_equal(more["iter"][:count], columns["iter"]):
            columns = {name: values[:count] for name, values in more.items()} | columns
        else:
            notes.append(note("synthesis_other_rows", file=parameters.name, chain=path.name))
    usable = np.full(count, True)
    for name, values in columns.items():
        if name.startswith(("oflcatch", "ssb")):
            usable &= values >= 0
    failed = (~usable).sum()
    if usable.mean() < 0.9:
        raise InputError(f"{path}: {failed} of {count} draws have no usable OFL or spawning output.")
    if failed:
        notes.append(note("synthesis_failed_draws", draws=failed))
    return {name: values[usable] for name, values in columns.items()}, notes


def equal_chains(columns: Arrays, notes: list[Finding]) -> int:
    """Cut the chains to one length, and count them. The iteration starts again with each."""
    count = len(columns["iter"])
    starts = np.flatnonzero(np.diff(columns["iter"]) <= 0) + 1
    chains = np.split(np.arange(count), starts)
    shortest = min(map(len, chains))
    longest = max(map(len, chains))
    if shortest < max(_FEWEST_DRAWS, longest / 2):
        return 1
    rows = np.concatenate([chain[:shortest] for chain in chains])
    if len(rows) < count:
        notes.append(note("synthesis_chains_evened", draws=count - len(rows)))
    columns.update({name: values[rows] for name, values in columns.items()})
    return len(chains)


def spread(report: Report, folder: Path, finished: Finished) -> Arrays:
    """Draw each quantity as a lognormal about its estimate, with any correlations from covar.sso."""
    lead = f"oflcatch_{finished.year}"
    labels = [lead, *(name for name in report.estimates if re.fullmatch(_USED, name) and name != lead)]
    values, sds = np.array([report.estimates[name] for name in labels]).T
    sigmas = log_sd(values, sds)
    if not sigmas[0] > 0:
        finished.uncertainty = "none"
        finished.missing.append(note("synthesis_no_hessian"))
        return {name: np.array([report.value(name)]) for name in labels}
    finished.uncertainty = "estimates"

    covariance = beside(folder, "covar.sso")
    if covariance:
        stated_sds, stated = _read_correlations(covariance, labels)
        both_vary = np.outer(sigmas > 0, sigmas > 0)
        if not np.isnan(stated[both_vary]).any() and np.isclose(stated_sds[0], sds[0], rtol=0.01):
            finished.read.append(note("synthesis_covariance_read"))
            correlation = np.where(both_vary, stated, np.eye(len(labels)))
            return dict(zip(labels, lognormal_draws(values, sigmas, correlation).T, strict=True))
        finished.read.append(note("synthesis_covariance_unusable", file=covariance.name))

    finished.missing.append(note("synthesis_no_covariance"))
    correlation = one_factor(_loadings(report, dict(zip(labels, sigmas, strict=True)), finished.year))
    if "m" in labels:
        sigmas[labels.index("m")] = 0
    drawn = dict(zip(labels, lognormal_draws(values, sigmas, correlation).T, strict=True))
    if "ssb_virgin" in drawn:
        # The reference biomasses move with the unfished one.
        scale = drawn["ssb_virgin"] / report.value("ssb_virgin")
        for name in labels:
            if re.fullmatch("ssb_[a-z].*", name):
                drawn[name] = report.value(name) * scale
    return drawn


def _loadings(report: Report, sigmas: dict[str, float], year: int) -> Array:
    """Return each quantity's correlation with the first OFL, where the file gives only SDs."""
    now = sigmas.get(f"ssb_{year}", 0)
    unfished = sigmas.get("ssb_virgin", 0)
    ratio = float(log_sd(*report.estimates.get(f"bratio_{year}", (1, 0))))

    def loading(name: str) -> float:
        if name.startswith("recr_"):
            return min(1, now / (sigmas[name] or 1))
        if re.fullmatch(r"f_\d+", name):
            return -1
        if re.fullmatch(r"(ssb|oflcatch|forecatch)_\d+", name):
            return 1
        if name == "ssb_virgin" and now and unfished and ratio:
            # The SDs of a ratio and of its two parts give the parts' correlation.
            return float(np.clip((now**2 + unfished**2 - ratio**2) / (2 * now * unfished), -1, 1))
        return 0

    return np.array([loading(name) for name in sigmas])
