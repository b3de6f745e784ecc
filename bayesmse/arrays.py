"""Array aliases shared by every package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Generator = np.random.Generator
# A PyTensor variable. PyTensor's own annotations differ between the supported versions.
Tensor = Any
