"""Compile each graph once, and make sure that a user's model is never run on another stock's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.errors import InputError
from bayesmse.identity import identity
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.priors.variables import prior_inputs, prior_structure
from bayesmse.settings import field_names

# Kept for the life of the process. PyTensor keeps the machine code on disk.
_COMPILED: dict[object, Any] = {}
_FINGERPRINTS: dict[object, str] = {}


class _Watched(dict):
    """Inputs that remember which of them were read: the rest can do no harm."""

    def __init__(self, inputs: Arrays) -> None:
        super().__init__(inputs)
        self.read: list[str] = []

    def __getitem__(self, name: str) -> Any:
        self.read.append(name)
        return super().__getitem__(name)


def built_in_parent(model: Any) -> Any:
    """Return the package's class that a model is, or comes from."""
    return next(kind for kind in type(model).__mro__ if kind.__module__.startswith("bayesmse."))


def is_built_in(model: Any) -> bool:
    """Tell whether the package wrote all of a model's graph, which then takes all its data from
    containers.
    """
    return all(getattr(model, name).__module__.startswith("bayesmse.") for name in model.graph_methods)


def is_unchanged(accelerator: Accelerator, inputs: Arrays) -> bool:
    """Tell whether a subclass builds the very graph of the built-in model that it comes from."""
    model, parent = accelerator.model, built_in_parent(accelerator.model)
    if model.added_series:
        return False
    if "prior" in model.methods or not accelerator.covers() or type(model).inputs is not parent.inputs:
        return False
    original = replace(
        accelerator, model=parent(**{name: getattr(model, name) for name in field_names(parent)})
    )
    try:
        theirs = _audit(original, inputs, False)
    except (KeyError, ValueError):  # The subclass has other priors.
        return False
    return theirs == _audit(accelerator, inputs, False)


def compile_once(accelerator: Accelerator, inputs: Arrays, prior_only: bool) -> Any:
    """Return the functions of a model's graph, which take any data that leave the graph as it is."""
    key = (
        _key(accelerator, prior_only)
        if accelerator.exact
        else (_audit(accelerator, inputs, prior_only), prior_only)
    )
    if key not in _COMPILED:
        from bayesmse.inference.density import CompiledDensity
        from bayesmse.inference.prior_predictive import PriorPredictive

        _COMPILED[key] = (PriorPredictive if prior_only else CompiledDensity)(accelerator.build(inputs))
    return _COMPILED[key]


def _key(accelerator: Accelerator, prior_only: bool) -> tuple:
    return accelerator.structure(), prior_structure(accelerator.priors), prior_only


def _audit(accelerator: Accelerator, inputs: Arrays, prior_only: bool) -> str:
    """Refuse what would go wrong silently, and return the fingerprint of the graph for these data."""
    numbers = prior_inputs(accelerator.priors)
    inputs = {name: value for name, value in inputs.items() if name not in numbers}
    # Two instances of a user's class may compare equal, and yet build different graphs.
    key = (
        identity(accelerator.model),
        _key(accelerator, prior_only),
        *inputs,
        *map(np.shape, inputs.values()),
    )
    if key in _FINGERPRINTS:
        return _FINGERPRINTS[key]
    from bayesmse.inference.plain import labelled_dimension
    from bayesmse.numerics.tensors import depends_on, fingerprint

    model, name = accelerator.build(watched := _Watched(inputs)), accelerator.model.name
    containers = {container.name for container in model.data_vars}
    for given in watched.read:
        if given not in containers and labelled_dimension(model, given) is None:
            raise InputError(
                f"the model {name} has no container for its input '{given}', so later stocks and years would "
                f"be fitted to this one's. Write pm.Data('{given}', inputs['{given}']) in build, and use "
                "that."
            )
    for container in (one for one in model.data_vars if one.name in inputs):
        if not np.array_equal(container.get_value(), inputs[container.name], equal_nan=True):
            raise InputError(
                f"the model {name} changes its input '{container.name}' in build. Do that in inputs."
            )
    if prior_only and (ignored := [*model.potentials, *model.observed_RVs]):
        raise InputError(
            f"the model {name} has a Potential or an observed variable, '{ignored[0].name}', which method="
            "'prior' would ignore. Leave out `methods`, so that the model is fitted."
        )
    for added in (one for one in model.deterministics if one.name.startswith("do_")):
        # Given a value that depends on the variable itself, pm.do keeps the variable and adds another.
        target = added.name.removeprefix("do_")
        others = [
            one for one in (*model.deterministics, *model.basic_RVs, *model.potentials) if one is not added
        ]
        if target in model.named_vars and (target == "ofl" or added not in depends_on(others)):
            raise InputError(
                f"the model {name} has a variable '{added.name}', which the advice would ignore. To halve "
                f"'{target}', write pm.do(model, {{'{target}': 0.5 * model['{target}'].owner.inputs[0]}})."
            )
    found = fingerprint(model)
    # A number that is taken from the inputs or priors directly is part of the graph: such a model is built
    # again for every fit.
    nudged = {
        key: 0.999 * value if np.asarray(value).dtype.kind == "f" else value for key, value in inputs.items()
    }
    if fingerprint(accelerator.nudged().build(nudged)) == found:
        _FINGERPRINTS[key] = found
    return found
