"""The dimensions and variables of a netCDF-4 file, found in the HDF5 that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from core.io import hdf5, limits

NOT_A_VARIABLE = b"This is a netCDF dimension but not a netCDF variable."
RENAMED = "_nc4_non_coord_"  # starts a variable that has a dimension's name, and is not its coordinate
HIDDEN = frozenset(
    {"CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "DIMENSION_LABELS"}
    | {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict"}
)
_UNREAD = frozenset({"REFERENCE_LIST", "DIMENSION_LIST"})


@dataclass(frozen=True)
class Array:
    """A dataset, and the shape of its dimensions. It is shorter where its last records were not written."""

    dataset: h5py.Dataset
    shape: tuple[int, ...]

    def __getitem__(self, _: object) -> np.ndarray:
        values = np.asarray(self.dataset[()])
        if values.shape == self.shape:
            return values
        whole = np.full(self.shape, self.dataset.fillvalue, values.dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole


class Dimensions:
    """The dimensions that a file's groups have declared so far. A group may use those of its parents."""

    def __init__(self) -> None:
        self._by_object: dict[Any, str] = {}
        self._by_number: dict[int, str] = {}
        self._values = 0

    def variables(self, group: h5py.Group) -> Iterator[tuple[str, tuple[str, ...], dict[str, Any], Array]]:
        """Yield the name, dimensions, attributes and array of each of a group's variables."""
        found = {
            name: (item, hdf5.attributes(item, _UNREAD))
            for name, item in group.items()
            if isinstance(item, h5py.Dataset) and item.shape is not None
        }
        for name, (dataset, attrs) in found.items():
            if _says(attrs, "CLASS", b"DIMENSION_SCALE"):
                self._by_object[dataset.id] = name
                self._by_number[int(attrs.get("_Netcdf4Dimid", -1))] = name
        found = {name: one for name, one in found.items() if not _says(one[1], "NAME", NOT_A_VARIABLE)}
        dims = {name: self._of(name, *one) for name, one in found.items()}
        sizes: dict[str, int] = {}
        for name, (dataset, _) in found.items():
            for dim, size in zip(dims[name], dataset.shape, strict=True):
                sizes[dim] = max(size, sizes.get(dim, 0))
        for name, (dataset, attrs) in found.items():
            array = Array(dataset, tuple(sizes[dim] for dim in dims[name]))
            if array.shape != dataset.shape:  # the file's size has not been checked at this length
                self._values += int(np.prod(array.shape, dtype=float)) * dataset.dtype.itemsize
                limits.check_unpacked_size(self._values)
            yield name.removeprefix(RENAMED), dims[name], attrs, array

    def _of(self, name: str, dataset: h5py.Dataset, attrs: dict[str, Any]) -> tuple[str, ...]:
        shape = dataset.shape
        if not shape:
            return ()
        if dataset.id in self._by_object and len(shape) == 1:
            return (name,)
        if "DIMENSION_LIST" in dataset.attrs:
            scales = [listed[-1] if len(listed) else None for listed in dataset.attrs["DIMENSION_LIST"]]
            names = [self._by_object.get(one and h5py.h5r.dereference(one, dataset.id)) for one in scales]
        else:
            names = [self._by_number.get(int(n)) for n in np.ravel(attrs.get("_Netcdf4Coordinates", []))]
        names = names if len(names) == len(shape) else [None] * len(shape)
        return tuple(dim or f"unnamed_{shape[i]}_{shape[:i].count(shape[i])}" for i, dim in enumerate(names))


def _says(attrs: dict[str, Any], key: str, start: bytes) -> bool:
    return isinstance(attrs.get(key), bytes) and attrs[key].startswith(start)
