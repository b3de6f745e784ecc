"""Write an experiment's ``results.nc`` piece by piece, as all its replicates may not fit in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import attributes

if TYPE_CHECKING:
    import h5netcdf
    import h5py

Coordinates = Mapping[str, Sequence[int] | Sequence[str]]


class Group:
    """A netCDF group whose variables are made on first use and filled piece by piece."""

    def __init__(self, file: "h5netcdf.File", name: str, coordinates: Coordinates) -> None:
        self._sizes = {dimension: len(labels) for dimension, labels in coordinates.items()}
        self._variables: dict[str, h5py.Dataset] = {}
        self._group = file.create_group(name)
        self._group.dimensions = self._sizes
        for dimension, labels in coordinates.items():
            self.put(dimension, (dimension,), labels)

    def put(self, name: str, dimensions: tuple[str, ...], values: ArrayLike) -> None:
        """Write a whole variable, of numbers or of text."""
        import h5py

        array = np.asarray(values)
        if array.dtype.kind == "U":
            self._group.create_variable(name, dimensions, h5py.string_dtype(), data=array.astype(object))
        else:
            self._group.create_variable(name, dimensions, array.dtype, data=array)

    def label(self, dimension: str, coordinates: Coordinates) -> None:
        """Give a dimension further coordinates."""
        for name, labels in coordinates.items():
            self.put(name, (dimension,), labels)
        if coordinates:
            self._group.attrs["coordinates"] = " ".join(coordinates)

    def variable(self, name: str, dtype: str = "f8") -> "h5py.Dataset":
        """Return a variable over all the group's dimensions, which is NaN until it is filled."""
        if name not in self._variables:
            # One simulation is written, and mostly read, at a time.
            piece = [size if dimension in ("draw", "year") else 1 for dimension, size in self._sizes.items()]
            made = self._group.create_variable(
                name,
                tuple(self._sizes),
                dtype,
                fillvalue=np.nan,
                chunks=tuple(piece),
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )
            # h5netcdf's own indexing costs milliseconds a write.
            self._variables[name] = made._h5ds
        return self._variables[name]


@contextmanager
def new_file(path: Path) -> Iterator["h5netcdf.File"]:
    """Give an empty file in which to make groups."""
    import h5netcdf

    with h5netcdf.File(path, "w") as file:
        yield file


def write_attributes(result: ExperimentResult, path: Path) -> None:
    """Record all of a result but its groups, which the file already holds."""
    import h5netcdf

    with h5netcdf.File(path, "a") as file:
        for name, value in attributes(result).items():
            file.attrs[name] = value
