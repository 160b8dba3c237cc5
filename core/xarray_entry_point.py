"""``engine="ringfold"`` for xarray. It is installed as the top-level module ``ringfold_xarray``.

xarray imports every engine whenever it opens any file. So this module imports `core` only when it is used:
that name may be a user's own ``core.py``. An editable install copies this file, so reinstall after a change.
"""

from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class RingfoldBackend(BackendEntrypoint):
    """Read with `core.open_radar`. `core.xarray.open_tree` has the keywords."""

    description = "Open Doppler weather-radar files with Ringfold"
    supports_groups = True
    open_dataset_parameters = (
        "filename_or_obj", "drop_variables", "group", "site", "mask_and_scale", "decode_times",
    )  # fmt: skip

    def open_datatree(self, filename_or_obj: Any, **keywords: Any) -> xr.DataTree:
        from core.xarray import open_tree

        return open_tree(filename_or_obj, **keywords)

    def open_groups_as_dict(self, filename_or_obj: Any, **keywords: Any) -> dict[str, xr.Dataset]:
        return self.open_datatree(filename_or_obj, **keywords).to_dict()

    def open_dataset(self, filename_or_obj: Any, *, group: str | None = None, **keywords: Any) -> xr.Dataset:
        return self.open_datatree(filename_or_obj, group=group or "sweep_0", **keywords).to_dataset()
