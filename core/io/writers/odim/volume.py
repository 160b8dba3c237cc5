"""Write ODIM_H5: a dataset for each sweep. It is version 2.3, or that of an ODIM_H5 input."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from core.errors import RadarDataError
from core.io import limits
from core.io.decoding import odim_metadata, odim_rays
from core.io.decoding.odim_fields import PACKING_KEYS, VELOCITY
from core.io.decoding.odim_metadata import CONVENTIONS, OVERLAP
from core.io.restore_note import LAYOUT
from core.io.writers.odim import arrays, constants, notes
from core.io.writers.odim.file import Node, to_bytes
from core.io.writers.odim.names import Slot, slots_of
from core.io.writers.odim.rows import Rows, of_circle
from core.io.writers.odim.scan import Groups, Scan, stamp
from core.io.writers.shared_range import Placement, is_even, own_range, shared_range
from core.io.writers.volume import PreparedSweep, PreparedVolume
from core.threads import in_parallel

VERSION = (2, 3)
# Version 2.4 changed units. Where a volume mixes it with an older one, only these are known to carry over.
_SAME_UNITS = ("NI", "wavelength", "frequency", "prt", "beamw", "antgain", "radconst", "start", "stop")
_MOST_LEFT_OUT = 0.05  # of a sweep's rays; up to that it is the usual overlap, and worth no warning


def write(volume: PreparedVolume) -> bytes:
    """Return the volume as an ODIM_H5 file."""
    kind, sweeps, slots = _object(volume), volume.sweeps, slots_of(volume)
    version = min((_version(sweep) for sweep in sweeps if CONVENTIONS in sweep.attrs), default=VERSION)
    axes, root = _axes(volume), _root(volume, kind, version)
    scans = [
        _scan(volume, sweep, own, axis, root, version)
        for sweep, own, (axis, _) in zip(sweeps, slots, axes, strict=True)
    ]
    _check_size(scans, slots)
    untold = [scan.untold() for scan in scans]
    nodes, conventions = {"": Node(root)}, "ODIM_H5/V{}_{}".format(*version)
    for number, (scan, own, (_, place)) in enumerate(zip(scans, slots, axes, strict=True)):
        scan.state_rays(untold[number], {name for names in untold for name in names})
        note = notes.of_scan(scan, own, place.columns)
        if scan.rows.left_out.size:
            nodes[f"/{OVERLAP}/dataset{number + 1}"] = arrays.overlap(scan, own, place)
        nodes[f"/dataset{number + 1}"] = Node(scan.own | {"how": scan.own["how"] | {LAYOUT: note}})
    root["how"] |= notes.of_root(volume, root["how"])
    fields = {
        f"/dataset{number + 1}/{slot.path}": (scan, slot, place)
        for number, (scan, own, (_, place)) in enumerate(zip(scans, slots, axes, strict=True))
        for slot in own
    }
    nodes |= zip(fields, in_parallel(lambda field: arrays.field(*field), list(fields.values())), strict=True)
    return to_bytes(conventions, nodes)


def _version(sweep: PreparedSweep) -> tuple[int, ...]:
    return odim_metadata.version(sweep.attrs[CONVENTIONS])


def _had_rows(sweep: PreparedSweep) -> bool:
    return odim_rays.number(sweep.attrs, "odim_where_nrays") == sweep.times.size


def _object(volume: PreparedVolume) -> str:
    """Return ``what/object``. An RHI or a sector stays one only if it came as one."""
    sweeps, stated = volume.sweeps, str(volume.attrs.get("odim_what_object", "")).strip().upper()
    rhis = [sweep.name for sweep in sweeps if sweep.is_rhi]
    if rhis and not (stated == "ELEV" and len(rhis) == len(sweeps)):
        raise RadarDataError(
            f"An ODIM_H5 polar volume cannot hold an RHI ({', '.join(rhis)}). Save as CfRadial 1 or 2."
        )
    for sweep in sweeps:
        if not is_even(sweep.ranges):
            raise RadarDataError(
                f"ODIM_H5 cannot hold {sweep.name}, whose gates differ in length. Save as CfRadial 1 or 2."
            )
    are_sectors = all(
        _had_rows(s) and {"odim_where_startaz", "odim_where_stopaz"} <= s.attrs.keys() for s in sweeps
    )
    if rhis or (stated == "AZIM" and are_sectors):
        return stated
    is_one_scan = len(sweeps) == 1 or (stated == "SCAN" and len({s.fixed_angle for s in sweeps}) == 1)
    return "SCAN" if is_one_scan else "PVOL"


def _axes(volume: PreparedVolume) -> list[tuple[np.ndarray, Placement]]:
    """Return each sweep's stored ranges and its place on them.

    Py-ART needs cuts of one axis, and gets them if that leaves no holes and changes no ODIM_H5 input.
    """
    if not any(CONVENTIONS in sweep.attrs for sweep in volume.sweeps):
        axis, places = shared_range(volume.sweeps)
        if is_even(axis) and not any(place.has_holes for place in places):
            return [(axis[: max(place.filled[-1] + 1, 2)], place) for place in places]
    return [own_range(sweep) for sweep in volume.sweeps]


def _stated(attrs: Mapping[str, Any], *, has_other_units: bool) -> Groups:
    """Return what an ODIM_H5 input stated at one level."""
    groups = odim_metadata.from_attrs(attrs)
    groups["what"] = {
        key: value for key, value in groups["what"].items() if f"what/{key}" not in PACKING_KEYS
    }
    if has_other_units:
        groups["how"] = {key: value for key, value in groups["how"].items() if _carries_over(key, value)}
    return groups


def _carries_over(key: str, value: object) -> bool:
    return isinstance(value, str) or key.startswith(_SAME_UNITS) or key.endswith("prf")


def _root(volume: PreparedVolume, kind: str, version: tuple[int, ...]) -> Groups:
    is_mixed = len({_version(sweep) >= (2, 4) for sweep in volume.sweeps if CONVENTIONS in sweep.attrs}) > 1
    root = _stated(volume.attrs, has_other_units=is_mixed)
    if is_mixed:
        volume.warnings.append(
            "The sweeps are of ODIM_H5 2.4 and of an older version, whose units differ: other programs will "
            "miss some 'how' attributes. Save the sweeps of each version apart to keep them."
        )
    if volume.moves:
        volume.warnings.append(
            "The radar moved, but ODIM_H5 has one position: other programs will see every ray sent from "
            "there. CfRadial keeps the track."
        )
    what = {"object": kind, "version": "H5rad {}.{}".format(*version)}
    root["what"] = stamp("", volume.start) | root["what"] | what | {"source": constants.source(volume.attrs)}
    position = (float(np.nan_to_num(variable.values)) for variable in volume.site.values())
    root["where"] |= zip(("lat", "lon", "height"), position, strict=True)
    below = odim_metadata.from_attrs(volume.sweeps[0].attrs)["how"]
    root["how"] |= constants.of_radar(volume.scalars, root["how"] | below)
    return root


def _rows(sweep: PreparedSweep, kind: str, stated: Groups, root: Groups) -> Rows:
    azimuth, how = sweep.per_ray("azimuth"), root["how"] | stated["how"]
    if kind == "ELEV":
        return Rows.of(np.arange(azimuth.size))
    if kind == "AZIM":
        turned = (azimuth - odim_rays.number(stated["where"], "startaz")) % 360
        turned = -turned % 360 if odim_rays.is_anticlockwise(how) else turned
        from_middle = (turned - np.median(turned) + 180) % 360  # the first ray may lie just before the start
        return Rows.of(np.argsort(from_middle, kind="stable"))
    start = float(np.nan_to_num(odim_rays.number(how, "astart")))
    return of_circle(azimuth, sweep.times, had_rows=_had_rows(sweep), start=start)


def _scan(
    volume: PreparedVolume,
    sweep: PreparedSweep,
    slots: Sequence[Slot],
    axis: np.ndarray,
    root: Groups,
    version: tuple[int, ...],
) -> Scan:
    is_from_odim, kind = CONVENTIONS in sweep.attrs, root["what"]["object"]
    other = is_from_odim and _version(sweep) >= (2, 4) > version
    own = _stated(sweep.attrs, has_other_units=other)
    of_fields = {name: _stated(one.attrs, has_other_units=other) for name, one in sweep.moments.items()}
    leading = next((slot.field for slot in slots if VELOCITY.fullmatch(slot.read_as)), None)
    rows = _rows(sweep, kind, own, root)
    scan = Scan(sweep, rows, axis, version, root, own, of_fields, leading, is_from_odim)
    scan.lay_out(is_circle=kind in ("PVOL", "SCAN"))
    if other:
        own["how"] = {key: value for key, value in own["how"].items() if _carries_over(key, value)}
    own["how"] |= constants.of_radar(sweep.variables, scan.inherited("how"))
    own["how"] |= constants.of_pulses(sweep, scan.inherited("how"), version)
    own["how"] |= (limit := constants.nyquist_velocity(sweep, volume.warnings))
    if leading and "NI" in of_fields[leading]["how"]:
        of_fields[leading]["how"] |= limit
    if rows.left_out.size > _MOST_LEFT_OUT * sweep.times.size:
        volume.warnings.append(
            f"ODIM_H5 has one ray for each direction: other programs will miss {rows.left_out.size} of the "
            f"{sweep.times.size} rays of {sweep.name}. CfRadial keeps them all."
        )
    return scan


def _check_size(scans: Sequence[Scan], slots: Sequence[Sequence[Slot]]) -> None:
    sizes = (
        scan.rows.stored.size * scan.axis.size * len(own) for scan, own in zip(scans, slots, strict=True)
    )
    try:
        limits.check_volume_gates(sum(sizes))
    except RadarDataError as error:
        raise RadarDataError(
            "Padded to whole circles, as ODIM_H5 needs, these sweeps would be too large to open again. "
            "Save as CfRadial 2."
        ) from error
