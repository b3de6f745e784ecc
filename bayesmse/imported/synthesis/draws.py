"""The uncertainty of a Stock Synthesis fit: its MCMC draws, or else draws from its SDs."""

import re
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.imported.finished import Finished
from bayesmse.imported.lines import beside, lines, number
from bayesmse.imported.spread import log_sd, lognormal_draws, one_factor
from bayesmse.imported.synthesis.files import Report, label
from bayesmse.limits import check_limit

_USED = r"(ssb|recr|f|oflcatch|forecatch)_\d+|(ssb|annf|spr)_(virgin|unfished|spr|btgt|f01|msy)"
_USED += r"|m|steepness|sr_ricker\w*"
_FEWEST_DRAWS = 10


def _read_draws(path: Path) -> tuple[Arrays, list[str]]:
    """Read the columns of an MCMC file that are used, and say which rows were left out."""
    header: list[str] = []
    names: list[str] = []
    rows: list[list[float]] = []
    ordinary = cut = 0
    for line in lines(path):
        words = line.split()
        if words and words[0].lower() == "iter":
            if words != header and rows:
                raise InputError(f"{path}: it holds draws of two different models, one after the other.")
            places = {label(word): at for at, word in reversed(list(enumerate(words)))}
            header, names = words, [name for name in places if re.fullmatch(f"iter|{_USED}", name)]
        elif words and header and number(words[0]) == 0:
            ordinary += 1
        elif words and header and (len(words) < len(header) or not line.endswith("\n")):
            cut += 1
        elif words and header:
            rows.append([number(words[places[name]]) for name in names])
            check_limit("draws", len(rows), str(path))
    notes = [f"{path.name}: rows left out as ordinary runs (Iter 0) and not MCMC: {ordinary}."] * bool(
        ordinary
    )
    notes += [f"{path.name}: rows left out as cut off: {cut}."] * bool(cut)
    return dict(zip(names, np.array(rows).T, strict=True)) if rows else {}, notes


def _read_correlations(path: Path, labels: list[str]) -> tuple[Array, Array]:
    """Return the SDs and correlations of these labels in ``covar.sso``, NaN where it has none."""
    place, columns = {name: at for at, name in enumerate(labels)}, None
    sds, correlation = np.full(len(labels), np.nan), np.full((len(labels), len(labels)), np.nan)
    seen: dict[str, int | None] = {}
    for line in lines(path):
        words = line.split()
        if columns is None:
            if {"label-i", "label-j", "corr"} <= set(words):
                columns = [words.index(name) for name in ("label-i", "label-j", "corr")]
        elif len(words) > columns[2] and line.endswith("\n"):
            first, second, value = (words[at] for at in columns)
            for name in (first, second):
                if name not in seen:
                    seen[name] = place.get(label(name))
            row, column = seen[first], seen[second]
            if row is not None and second == "_":
                sds[row], correlation[row, row] = number(value), 1
            elif row is not None and column is not None and row != column:
                correlation[row, column] = correlation[column, row] = number(value)
    return sds, correlation


def read_chain(path: Path) -> tuple[Arrays, list[str]]:
    """Return the MCMC draws by label, if there are any, and say what was left out."""
    columns, notes = _read_draws(path)
    if (count := len(columns.get("iter", ()))) < _FEWEST_DRAWS:
        return {}, [f"{path.name} holds {count or 'no'} MCMC draws, and is not used.", *notes]
    if parameters := beside(path.parent, "posteriors.sso"):
        more = _read_draws(parameters)[0]
        if len(more.get("iter", ())) >= count and np.array_equal(more["iter"][:count], columns["iter"]):
            columns = {name: values[:count] for name, values in more.items()} | columns
        else:
            notes.append(f"{parameters.name} is not used: its rows are not those of {path.name}.")
    key = [values for name, values in columns.items() if name.startswith(("oflcatch", "ssb"))]
    usable = (np.array(key) >= 0).all(axis=0) if key else np.full(count, True)
    if not usable.all():
        if usable.mean() < 0.9:
            raise InputError(
                f"{path}: {(~usable).sum()} of {count} draws have no usable OFL or spawning output."
            )
        notes.append(f"Draws left out for an OFL or spawning output that is not a number: {(~usable).sum()}.")
    return {name: values[usable] for name, values in columns.items()}, notes


def equal_chains(columns: Arrays, notes: list[str]) -> int:
    """Cut the chains to one length, and count them. The iteration starts again with each."""
    chains = np.split(np.arange(len(columns["iter"])), np.flatnonzero(np.diff(columns["iter"]) <= 0) + 1)
    length = min(map(len, chains))
    if length < max(_FEWEST_DRAWS, max(map(len, chains)) / 2):
        return 1
    rows = np.concatenate([chain[:length] for chain in chains])
    if extra := len(columns["iter"]) - len(rows):
        notes.append(f"Draws left out so that the chains are of one length: {extra}.")
    columns.update({name: values[rows] for name, values in columns.items()})
    return len(chains)


def spread(report: Report, folder: Path, finished: Finished) -> Arrays:
    """Draw each quantity as a lognormal about its estimate, with any correlations from covar.sso."""
    lead, ssb = f"oflcatch_{finished.year}", f"ssb_{finished.year}"
    labels = [lead, *(name for name in report.estimates if re.fullmatch(_USED, name) and name != lead)]
    values, sds = np.array([report.estimates[name] for name in labels]).T
    sigmas = log_sd(values, sds)
    if not sigmas[0] > 0:
        finished.uncertainty = "none"
        finished.missing.append(
            "The file's SDs are zero: the Hessian was not computed, or could not be inverted, which is a "
            "sign that the fit has not converged."
        )
        return {name: np.array([report.value(name)]) for name in labels}
    finished.uncertainty, sigma = "estimates", dict(zip(labels, sigmas, strict=True))
    # The SDs of a ratio and of its two parts give the parts' correlation.
    now, unfished = sigma.get(ssb, 0), sigma.get("ssb_virgin", 0)
    ratio = float(log_sd(*report.estimates.get(f"bratio_{finished.year}", (1, 0))))
    shared = (now**2 + unfished**2 - ratio**2) / (2 * now * unfished) if now and unfished and ratio else 0

    def loading(name: str) -> float:
        if name.startswith("recr_"):
            return min(1, now / (sigma[name] or 1))
        if re.fullmatch(r"(ssb|oflcatch|forecatch|f)_\d+", name):
            return -1 if name.startswith("f_") else 1
        return float(np.clip(shared, -1, 1)) if name == "ssb_virgin" else 0

    correlation, varies = one_factor(np.array(list(map(loading, labels)))), sigmas > 0
    stated = None
    if path := beside(folder, "covar.sso"):
        stated_sds, stated = _read_correlations(path, labels)
        if np.isnan(stated[np.ix_(varies, varies)]).any() or not np.isclose(stated_sds[0], sds[0], rtol=0.01):
            finished.read.append(f"{path.name} is not used: it is incomplete, or from another run.")
            stated = None
    if stated is not None:
        correlation = np.where(np.outer(varies, varies), stated, np.eye(len(labels)))
        finished.read.append("Correlations are from covar.sso.")
    else:
        sigmas[[name == "m" for name in labels]] = 0
        finished.missing.append(
            "Without covar.sso, the errors in the OFL and in spawning output are taken to move together, and "
            "projections hold M at its estimate."
        )
    drawn = dict(zip(labels, lognormal_draws(values, sigmas, correlation).T, strict=True))
    if stated is None and "ssb_virgin" in drawn:
        scale = drawn["ssb_virgin"] / report.value("ssb_virgin")
        drawn |= {name: report.value(name) * scale for name in drawn if re.fullmatch("ssb_[a-z].*", name)}
    return drawn
