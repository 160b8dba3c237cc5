"""Write CfRadial 2: a netCDF-4 group for each sweep, with its own rays and gates."""

import numpy as np

from core.io.decoding.cfradial_platform import GEOREFERENCE, TRACK
from core.io.restore_note import LAYOUT, describe, unstated
from core.io.writers import cfradial, netcdf, packing
from core.io.writers.chunks import Compressed, Part, compress
from core.io.writers.shared_range import own_range
from core.io.writers.volume import PreparedSweep, PreparedVolume
from core.names import NYQUIST
from core.threads import in_parallel

CONVENTIONS = {"Conventions": "Cf/Radial", "version": "2.0"}


def write(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 2 file."""
    root, texts = cfradial.root_group(volume, CONVENTIONS)
    for name, text in texts.items():
        root.add(name, (), text)
    angles = [sweep.fixed_angle for sweep in volume.sweeps]
    root.add("sweep_fixed_angle", ("sweep",), angles, {"units": "degrees"})
    fields = [(sweep, name) for sweep in volume.sweeps for name in sweep.moments]
    tables = iter(in_parallel(lambda field: _table(*field), fields))
    for number, sweep in enumerate(volume.sweeps):
        own = {name: next(tables) for name in sweep.moments}
        root.groups[f"sweep_{number}"] = _group(volume, number, own)
    root.add("sweep_group_name", ("sweep",), list(root.groups))
    return netcdf.to_bytes(root)


def _table(sweep: PreparedSweep, name: str) -> Compressed:
    field = sweep.variables[name]
    part = Part(field.values, sweep.as_scanned, own_range(sweep)[1])
    return compress([part], part.values.shape, packing.for_cfradial(name, [field]), sparse=True)


def _group(volume: PreparedVolume, number: int, tables: dict[str, Compressed]) -> netcdf.Group:
    sweep, group, platform = volume.sweeps[number], netcdf.Group(), netcdf.Group()
    order = sweep.as_scanned
    group.add("sweep_number", (), np.int32(number))
    group.add("follow_mode", (), "none")
    group.add("prt_mode", (), "not_set")
    if cfradial.has_track(volume):
        group.groups["georeference"] = platform
        for name in TRACK:
            values, attrs = cfradial.track(volume, sweep, name)
            platform.add(name, ("time",), values[order], attrs)
    extras: dict[str, dict] = {name: {} for name in sweep.variables}
    for name, variable in sweep.variables.items():
        if name in tables:
            group.add_field(name, tables[name], variable.attrs)
        elif name == "frequency" and name in volume.scalars:  # the root has a dimension of that name
            extras[name]["values"] = variable.values
        elif group.groups and name in GEOREFERENCE:
            platform.add(name, ("time",), sweep.per_ray(name)[order], variable.attrs)
        elif name in ("time", "range", *TRACK.values()):
            continue
        elif variable.ndim or name == NYQUIST:
            group.add(name, ("time",), sweep.per_ray(name)[order], cfradial.described(name, variable.attrs))
        else:
            group.add(name, (), variable.values, variable.attrs)
    group.add("sweep_fixed_angle", (), sweep.fixed_angle, {"units": "degrees"})
    cfradial.add_time(group, sweep.times[order], volume.start)
    cfradial.add_range(group, sweep.ranges)
    written = group.variables | platform.variables
    for name, variable in sweep.variables.items():
        extras[name]["attrs"] = unstated(variable.attrs, written[name].attrs if name in written else {})
    shape, columns = (order.size, sweep.ranges.size), np.arange(sweep.ranges.size)
    group.attrs[LAYOUT] = describe(sweep.variables, extras, shape, np.argsort(order), columns, sweep.attrs)
    return group
