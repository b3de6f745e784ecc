"""Compile each graph once, and make sure that a user's model is never run on another stock's data."""

from typing import Any

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.errors import InputError
from bayesmse.models.accelerator import Accelerator
from bayesmse.priors.variables import prior_inputs, prior_structure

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


def compile_once(accelerator: Accelerator, inputs: Arrays, prior_only: bool) -> Any:
    """Return the functions of a model's graph, which take any data that leave the graph as it is."""
    key: object = (accelerator.structure(), prior_structure(accelerator.priors), prior_only)
    if not accelerator.built_in:
        numbers = prior_inputs(accelerator.priors)
        inputs = {name: value for name, value in inputs.items() if name not in numbers}
        key = (_audit(accelerator, inputs, key, prior_only), prior_only)
    if key not in _COMPILED:
        from bayesmse.inference.density import CompiledDensity
        from bayesmse.inference.prior_predictive import PriorPredictive

        _COMPILED[key] = (PriorPredictive if prior_only else CompiledDensity)(accelerator.build(inputs))
    return _COMPILED[key]


def _audit(accelerator: Accelerator, inputs: Arrays, key: object, prior_only: bool) -> str:
    """Refuse what would go wrong silently, and return the fingerprint of the graph for these data."""
    from bayesmse.inference.plain import labelled_dimension
    from bayesmse.tensors import fingerprint

    key = (key, *map(np.shape, inputs.values()))
    if key in _FINGERPRINTS:
        return _FINGERPRINTS[key]
    model, name = accelerator.build(watched := _Watched(inputs)), accelerator.model.name
    containers = {container.name for container in model.data_vars}
    for given in watched.read:
        if given not in containers and labelled_dimension(model, given) is None:
            raise InputError(
                f"the model {name} has no container for its input '{given}', so later stocks and years would "
                f"be fitted to this one's. Write pm.Data('{given}', inputs['{given}']) in build, and use "
                "that."
            )
    if prior_only and (ignored := [*model.potentials, *model.observed_RVs]):
        raise InputError(
            f"the model {name} has a Potential or an observed variable, '{ignored[0].name}', which method="
            "'prior' would ignore. Leave out `methods`, so that the model is fitted."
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
