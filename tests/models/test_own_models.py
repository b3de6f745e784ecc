"""A user's own model gets every check, and what would go wrong silently is refused."""

from dataclasses import replace

import numpy as np
import pytest

import bayesmse
from bayesmse import Assessment, InputError, Model, StockData, prior_variable

SHORT = StockData(np.arange(5), np.full(5, 10.0))
LONG = StockData(np.arange(8), np.full(8, 300.0))


class Own(Model):
    methods = ("prior",)

    def __init__(self, ofl, contained=True):
        self.ofl = ofl
        self.contained = contained

    def default_priors(self, data, given):
        return {"multiple": 2}

    def inputs(self, data, priors):
        return {"year": data.years, "catch": data.catch}

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model(coords={"year": inputs["year"]}) as model:
            catch = pm.Data("catch", inputs["catch"], dims="year") if self.contained else inputs["catch"]
            multiple = prior_variable("multiple", priors["multiple"])
            pm.Deterministic("ofl", multiple * self.ofl(pm, catch, inputs, priors))
        return model


def ofl(model, data, **priors):
    return (
        Assessment(model, priors, draws=10, defaults="published")
        .fit(data, np.random.default_rng(1))
        .forecast.ofl[0]
    )


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda pm, catch, *_: catch.sum(), [100, 4800, 1500, 150]),
        (lambda pm, catch, inputs, _: catch[0] * len(inputs["catch"]), [100, 4800, 1500, 150]),
        (lambda pm, catch, inputs, _: 0 * catch[0] + inputs["catch"].sum(), [100, 4800, 1500, 150]),
        (
            lambda pm, catch, *_: (catch * pm.Normal("one", 1, 1e-9, dims="year")).sum(),
            [100, 4800, 1500, 150],
        ),
        (lambda pm, catch, _, priors: catch[0] * priors["multiple"].first, [40, 1200, 600, 90]),
    ],
    ids=["container", "length", "raw values", "dimension", "raw prior"],
)
def test_no_stock_is_fitted_with_anothers_numbers(formula, expected):
    model = Own(formula)
    larger = replace(SHORT, catch=15 * SHORT.catch)
    found = [ofl(model, SHORT), ofl(model, LONG), ofl(model, larger), ofl(model, SHORT, multiple=3)]
    assert found == pytest.approx(expected)


def test_an_input_without_a_container_is_refused():
    with pytest.raises(InputError, match=r"no container for its input 'catch'.*pm\.Data\('catch'"):
        ofl(Own(lambda pm, catch, *_: catch.sum(), contained=False), SHORT)


@pytest.mark.parametrize(
    "ignored", [lambda pm, x: pm.Potential("belief", -x), lambda pm, x: pm.Normal("belief", x, observed=1.0)]
)
def test_what_prior_sampling_would_ignore_is_refused(ignored):
    with pytest.raises(InputError, match="'belief', which method='prior' would ignore"):
        ofl(Own(lambda pm, catch, *_: catch[0] + 0 * ignored(pm, catch[0])), SHORT)


def test_a_subclass_of_a_built_in_model_is_fitted_as_it_is_written():
    class Halved(bayesmse.DCAC):
        def inputs(self, data, priors):
            return {
                name: value / 2 if name == "catch" else value
                for name, value in super().inputs(data, priors).items()
            }

    assert ofl(Halved(), LONG, m=0.1) == pytest.approx(ofl(bayesmse.DCAC(), LONG, m=0.1) / 2)
