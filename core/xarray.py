"""Ringfold inside xarray: the accessor ``.ringfold``, and ``engine="ringfold"``.

Importing this module registers the accessor. Installing Ringfold registers the engine, which is in
`xarray_entry_point`.
"""

from collections.abc import Iterable
from typing import Any

import xarray as xr

import core

_DECODERS = {"decode_timedelta", "use_cftime", "concat_characters", "decode_coords"}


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

    def save(self, path: Any, *, format: str | None = None, overwrite: bool = False) -> Any:
        """Write this volume with `core.save`."""
        return core.save(self._data, path, format=format, overwrite=overwrite)


def open_tree(
    source: Any,
    *,
    drop_variables: str | Iterable[str] | None = None,
    group: str | None = None,
    site: Any = None,
    mask_and_scale: bool = True,
    decode_times: Any = True,
    **decoders: Any,
) -> xr.DataTree:
    """Return a volume, or one group with the root's position and attributes, for the engine.

    xarray's other ``decoders`` have no effect, since `core.open_radar` has done their work.
    """
    unknown = sorted(decoders.keys() - _DECODERS)
    if unknown:
        raise TypeError(f'engine="ringfold" got an unexpected keyword argument {unknown[0]!r}')
    if not mask_and_scale:
        raise core.RadarDataError(
            "Ringfold always decodes the fields. Leave out mask_and_scale= and decode_cf=, or use the "
            "format's own engine to see its codes."
        )
    tree = core.open_radar(source, site=site)
    tree = tree.map_over_datasets(lambda node: node.drop_vars(drop_variables or (), errors="ignore"))
    if not decode_times:
        tree = tree.map_over_datasets(_with_times_as_numbers)
    name = (group or "").strip("/")
    if not name:
        return tree
    if name not in tree.children:
        raise core.RadarDataError(f"The file has no group {group!r}. Choose from {', '.join(tree.children)}.")
    sweep = tree.children[name].to_dataset(inherit="all_coords")
    return xr.DataTree(sweep.assign_attrs(tree.attrs | sweep.attrs))


def _with_times_as_numbers(node: xr.Dataset) -> xr.Dataset:
    if "time" not in node.coords:
        return node
    return node.assign_coords(time=xr.coders.CFDatetimeCoder().encode(node.variables["time"]))
