"""Drawing the outline of a file from its tree."""

import zlib
from datetime import UTC, datetime

import numpy as np
import xarray as xr

from core.io.join.outlines import Cut, Outline
from core.io.site import site_of
from core.io.standardize import SOURCE_FORMAT
from core.names import FLAGS, NYQUIST
from core.sweep import fields
from core.sweep.tree import is_rhi, sweep_names


def outline_of(tree: xr.DataTree) -> Outline:
    """Outline the tree of one file."""
    sweeps = sweeps_in(tree)
    moves = any("platform_latitude" in sweep or "platform_longitude" in sweep for sweep in sweeps)
    platform = str(tree["platform_type"].values) if "platform_type" in tree.variables else ""
    site = None if moves or platform.startswith(("air", "ship")) else site_of(tree)
    dealiased = any(FLAGS in sweep for sweep in sweeps)
    return Outline(
        format=f"{tree.attrs[SOURCE_FORMAT]}{' (dealiased)' * dealiased}",
        radar=" ".join(str(tree.attrs.get("instrument_name", "")).split())[:60],
        position=site[:2] if site else None,
        scan=str(tree.attrs.get("scan_name", "")),
        rhi=all(map(is_rhi, sweeps)),
        cuts=tuple(map(_cut, sweeps)),
        nominal=_nominal(tree),
    )


def sweeps_in(tree: xr.DataTree) -> list[xr.Dataset]:
    return [tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)]


def _cut(sweep: xr.Dataset) -> Cut:
    times = np.ravel(sweep.variables["time"].values).astype("M8[ms]")
    seconds = times[~np.isnat(times)].astype(np.int64) / 1000
    velocity = fields.velocity_field(sweep)
    angle = float(sweep.variables["sweep_fixed_angle"].values)
    return Cut(
        angle=angle if np.isfinite(angle) else 0.0,
        start=float(seconds.min()) if seconds.size else 0.0,
        end=float(seconds.max()) if seconds.size else 0.0,
        moments=frozenset(fields.moment_fields(sweep)),
        velocity=velocity,
        checksum=zlib.crc32(np.ascontiguousarray(sweep.variables[velocity].values).data) if velocity else 0,
        nyquist=float(np.nanmax(sweep.variables[NYQUIST].values)) if NYQUIST in sweep.variables else None,
    )


def _nominal(tree: xr.DataTree) -> float:
    stated = f"{tree.attrs.get('odim_what_date')} {tree.attrs.get('odim_what_time')}"
    try:
        return datetime.strptime(stated, "%Y%m%d %H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return 0.0
