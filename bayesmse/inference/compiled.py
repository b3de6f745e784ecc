"""Compile each graph once, and make sure that a user's model is never run on another stock's data."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.identity import identity
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import Model
from bayesmse.priors.variables import prior_inputs, prior_structure
from bayesmse.settings import field_names

if TYPE_CHECKING:
    import pymc as pm

# Kept for the life of the process. PyTensor keeps the machine code on disk.
_COMPILED: dict[object, Any] = {}
_FINGERPRINTS: dict[object, str] = {}


class _Watched(dict):
    """Inputs that remember which of them were read: the rest can do no harm."""

    def __init__(self, inputs: Arrays) -> None:
        super().__init__(inputs)
        self.read: list[str] = []

    def __getitem__(self, name: str) -> Array:
        self.read.append(name)
        return super().__getitem__(name)


def built_in_parent(model: Model) -> Any:
    """Return the package's class that a model is, or comes from."""
    return next(kind for kind in type(model).__mro__ if kind.__module__.startswith("bayesmse."))


def is_built_in(model: Model) -> bool:
    """Tell whether the package wrote all of a model's own graph, which then reads only its containers."""
    return all(getattr(model, name).__module__.startswith("bayesmse.") for name in model.graph_methods)


def is_unchanged(accelerator: Accelerator, inputs: Arrays) -> bool:
    """Tell whether a subclass builds the very graph that its parent's kernel stands in for."""
    model = accelerator.model
    parent = built_in_parent(model)
    if model.added_series or "prior" in model.methods or not accelerator.covers():
        return False
    if type(model).inputs is not parent.inputs:
        return False
    same_settings = {name: getattr(model, name) for name in field_names(parent)}
    original = replace(accelerator, model=parent(**same_settings))
    try:
        theirs = _audit(original, inputs, prior_only=False)
    except (KeyError, ValueError):  # The subclass has other priors.
        return False
    return theirs == _audit(accelerator, inputs, prior_only=False)


def unlearned_variables(accelerator: Accelerator) -> list[str]:
    """Name the uncertain quantities that the data must not update. With any, the posterior is cut."""
    priors = accelerator.priors
    return [name for name in accelerator.model.unlearned(priors) if not priors[name].fixed]


def compile_once(accelerator: Accelerator, inputs: Arrays, prior_only: bool) -> Any:
    """Return a graph's `PriorPredictive` or `CompiledDensity`, for any data that leave the graph as it is."""
    held = tuple(unlearned_variables(accelerator))
    if accelerator.exact:
        key = (_key(accelerator, prior_only), held)
    else:
        key = ((_audit(accelerator, inputs, prior_only), prior_only), held)
    if key not in _COMPILED:
        from bayesmse.inference.density import CompiledDensity
        from bayesmse.inference.prior_predictive import PriorPredictive

        model = accelerator.build(inputs)
        _COMPILED[key] = PriorPredictive(model) if prior_only else CompiledDensity(model, held)
    return _COMPILED[key]


def compile_likelihood(accelerator: Accelerator, inputs: Arrays) -> Any:
    """Return a graph's `Likelihood`, in the same way."""
    graph: object = _key(accelerator, prior_only=False)
    if not accelerator.exact:
        graph = _audit(accelerator, inputs, prior_only=False)
    key = ("likelihood", graph)
    if key not in _COMPILED:
        from bayesmse.inference.weighted import Likelihood

        _COMPILED[key] = Likelihood(accelerator.build(inputs), accelerator.aimed)
    return _COMPILED[key]


def _key(accelerator: Accelerator, prior_only: bool) -> tuple:
    return accelerator.structure(), prior_structure(accelerator.priors), prior_only


def _audit(accelerator: Accelerator, inputs: Arrays, prior_only: bool) -> str:
    """Refuse what would go wrong silently, and return the fingerprint of the graph for these data."""
    numbers = prior_inputs(accelerator.priors)
    inputs = {name: value for name, value in inputs.items() if name not in numbers}
    shapes = tuple((name, np.shape(value)) for name, value in inputs.items())
    # Two instances of a user's class may compare equal, and yet build different graphs.
    key = (identity(accelerator.model), _key(accelerator, prior_only), shapes)
    if key in _FINGERPRINTS:
        return _FINGERPRINTS[key]
    from bayesmse.numerics.tensors import fingerprint

    watched = _Watched(inputs)
    model = accelerator.build(watched)
    name = accelerator.model.name
    _check_containers(name, model, inputs, watched.read)
    if prior_only:
        _check_no_likelihood(name, model)
    _check_interventions(name, model)

    # A number that is taken from the inputs or priors directly is part of the graph: such a model is built
    # again for every fit.
    found = fingerprint(model)
    nudged = {name: _nudged(value) for name, value in inputs.items()}
    if fingerprint(accelerator.nudged().build(nudged)) == found:
        _FINGERPRINTS[key] = found
    return found


def _nudged(value: Array) -> Array:
    return 0.999 * value if np.asarray(value).dtype.kind == "f" else value


def _check_containers(name: str, model: "pm.Model", inputs: Arrays, read: list[str]) -> None:
    from bayesmse.inference.plain import labelled_dimension

    containers = {container.name: container for container in model.data_vars}
    for given in read:
        if given not in containers and labelled_dimension(model, given) is None:
            raise InputError(
                f"the model {name} has no container for its input '{given}', so later stocks and years would "
                f"be fitted to this one's. Write pm.Data('{given}', inputs['{given}']) in build, and use "
                "that."
            )
    for given, container in containers.items():
        if given in inputs and not np.array_equal(container.get_value(), inputs[given], equal_nan=True):
            raise InputError(f"the model {name} changes its input '{given}' in build. Do that in inputs.")


def _check_no_likelihood(name: str, model: "pm.Model") -> None:
    ignored = [*model.potentials, *model.observed_RVs]
    if ignored:
        raise InputError(
            f"the model {name} has a Potential or an observed variable, '{ignored[0].name}', which method="
            "'prior' would ignore. Leave out `methods`, so that the model is fitted."
        )


def _check_interventions(name: str, model: "pm.Model") -> None:
    """Given a value that depends on the variable itself, pm.do keeps the variable and adds another."""
    from bayesmse.numerics.tensors import depends_on

    variables = [*model.deterministics, *model.basic_RVs, *model.potentials]
    for added in model.deterministics:
        target = added.name.removeprefix("do_")
        if target == added.name or target not in model.named_vars:
            continue
        others = [variable for variable in variables if variable is not added]
        if target == "ofl" or added not in depends_on(others):
            raise InputError(
                f"the model {name} has a variable '{added.name}', which the advice would ignore. To halve "
                f"'{target}', write pm.do(model, {{'{target}': 0.5 * model['{target}'].owner.inputs[0]}})."
            )
