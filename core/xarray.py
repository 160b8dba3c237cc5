"""Ringfold inside xarray: the accessor ``.ringfold``, and ``engine="ringfold"``.

Importing this module registers the accessor. Installing Ringfold registers the engine.
"""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

import core


@xr.register_datatree_accessor("ringfold")
@xr.register_dataset_accessor("ringfold")
class RingfoldAccessor:
    """The methods of ``tree.ringfold``, for a volume or one sweep.

    Examples
    --------
    >>> import core.xarray
    >>> float(core.example("figure2").ringfold.dealias(method="paper")["sweep_0"]["VRADDH"].max())
    28.0
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    def dealias(self, **options: Any) -> Any:
        """Return `core.dealias` of this data, with the same keywords."""
        return core.dealias(self._data, **options)

    def save(self, path: Any, *, format: str | None = None) -> Any:
        """Write this volume with `core.save`."""
        return core.save(self._data, path, format=format)


class RingfoldBackend(BackendEntrypoint):
    """Read with `core.open_radar`, which also takes ``site``. ``group`` names a sweep."""

    description = "Open Doppler weather-radar files with Ringfold"
    supports_groups = True

    def open_datatree(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, site: Any = None
    ) -> xr.DataTree:
        tree = core.open_radar(filename_or_obj, site=site)
        return tree.map_over_datasets(lambda node: node.drop_vars(drop_variables or (), errors="ignore"))

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, site: Any = None, group: str = "sweep_0"
    ) -> xr.Dataset:
        tree = self.open_datatree(filename_or_obj, drop_variables=drop_variables, site=site)
        name = group.strip("/")
        if name not in tree.children:
            raise core.RadarDataError(
                f"The file has no group {group!r}. Choose from {', '.join(tree.children)}."
            )
        return tree.children[name].to_dataset(inherit="all_coords")
