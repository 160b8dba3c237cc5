"""Check a tree, and bring it into the form that the writers start from."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io.decoding.cfradial_platform import TRACK
from core.io.restore_note import DIRECTION, LAYOUT, RAY, SITE, VERSION, check_version
from core.io.site import UNKNOWN
from core.io.standardize import WARNINGS
from core.io.writers.plain import LEGAL_NAME, plain_attrs, plain_variable
from core.io.writers.volume import NO_TIME, PreparedSweep, PreparedVolume
from core.names import NYQUIST, RESULT_FORMAT_VERSION
from core.sweep.fields import velocity_fields
from core.sweep.no_data import ensure_decoded
from core.sweep.tree import is_rhi, range_in_metres, sweep_names

NOT_AT_ROOT = ("time", "range", "sweep", "sweep_group_name", "sweep_fixed_angle", "sweep_mode", "fixed_angle")


def prepare(tree: xr.DataTree | xr.Dataset) -> PreparedVolume:
    """Prepare a tree, one of its sweeps, or a sweep's Dataset. Nothing is changed."""
    if not isinstance(tree, xr.DataTree | xr.Dataset):
        raise RadarDataError(
            f"Cannot save a {type(tree).__name__}. Pass the DataTree that open_radar or dealias returned, "
            "or one sweep's Dataset."
        )
    root = tree.to_dataset() if isinstance(tree, xr.DataTree) else tree
    attrs = root.attrs
    if "range" in root.dims and not (isinstance(tree, xr.DataTree) and sweep_names(tree)):
        datasets = {"sweep_0": root}
        root = xr.Dataset()
        if isinstance(tree, xr.DataTree) and tree.parent is not None:
            root = tree.root.to_dataset()
            attrs = root.attrs | attrs
    else:
        names = sweep_names(tree) if isinstance(tree, xr.DataTree) else []
        datasets = {name: tree[name].to_dataset() for name in names}  # type: ignore[union-attr]
    if not datasets:
        raise RadarDataError(
            "There are no sweeps to save. Pass a volume that open_radar or dealias returned."
        )
    check_version(attrs)
    site = {key: _site(key, [root, *datasets.values()]) for key in SITE}
    is_nowhere = not any(np.nan_to_num(site[key].values) for key in ("latitude", "longitude"))
    warnings = [UNKNOWN] if is_nowhere and UNKNOWN not in str(attrs.get(WARNINGS)) else []
    plain = {name: _variables(name, dataset, site, warnings) for name, dataset in datasets.items()}
    known = np.concatenate([_times(variables) for variables in plain.values()])
    known = known[~np.isnat(known)]
    stand_in = known.min() if known.size else NO_TIME
    below = tree.children.get("radar_parameters") if isinstance(tree, xr.DataTree) else None
    return PreparedVolume(
        attrs=plain_attrs(attrs) | {VERSION: RESULT_FORMAT_VERSION},
        site=site,
        scalars={
            str(key): plain_variable(variable.squeeze() if variable.ndim else variable)
            for key, variable in {**getattr(below, "variables", {}), **root.variables}.items()
            if variable.size == 1 and variable.dtype.kind in "iufSU" and "sweep" not in variable.dims
            if key not in (*SITE, *NOT_AT_ROOT) and LEGAL_NAME.fullmatch(str(key))
        },
        sweeps=[_sweep(name, datasets[name], variables, stand_in) for name, variables in plain.items()],
        warnings=warnings,
    )


def _variables(
    name: str, sweep: xr.Dataset, site: Mapping[str, xr.Variable], warnings: list[str]
) -> dict[str, xr.Variable]:
    """Keep the variables that a radar file can hold, with the rays along `RAY`."""
    ray_dimension = _ray_dimension(name, sweep)
    for field in velocity_fields(sweep)[:1]:
        ensure_decoded(sweep, field)  # once saved, a no-data code could not be told from wind
    variables = {}
    for key, variable in ((str(key), variable) for key, variable in sweep.variables.items()):
        kind, dims = variable.dtype.kind, set(variable.dims)
        if dims == {ray_dimension, "range"} and (key in sweep.coords or key in SITE):
            continue  # x, y and z follow from the angles and the range
        if (key == "time" and kind != "M") or (kind == "O" and variable.isnull().all()):
            continue
        if variable.size == 1 and dims and not dims & {ray_dimension, "range"}:
            variable, dims = variable.squeeze(), set()
        if key == "sweep_number" or (key in SITE and not (abs(variable.values - site[key].values) > 0).any()):
            continue
        fits = dims <= {ray_dimension, "range"} and (dims != {"range"} or key == "range")
        if fits and (kind in "biuf" or key == "time" or (kind in "SUO" and not dims)):
            if not LEGAL_NAME.fullmatch(key) or key in (RAY, LAYOUT):
                raise RadarDataError(f"A radar file cannot hold a variable named {key!r}. Rename it.")
            if variable.dims == ("range", ray_dimension):
                variable = variable.T
            elif key in ("azimuth", "elevation", "time") and not dims:
                variable = variable.set_dims({ray_dimension: sweep.sizes[ray_dimension]})
            renamed = tuple(RAY if dim == ray_dimension else "range" for dim in variable.dims)
            variables[TRACK.get(key, key)] = plain_variable(variable, renamed)
        elif "range" in dims:
            warnings.append(f"{key} is not saved, because it is not one number for each gate.")
    if NYQUIST in variables and variables[NYQUIST].dtype.kind not in "iuf":
        raise RadarDataError(f"The {NYQUIST} of {name} is not a number. Set it in m/s, or drop it.")
    if not all(np.isfinite(variables[key].values).all() for key in DIRECTION if key in variables):
        raise RadarDataError(f"Cannot save {name}: some rays have no azimuth or elevation. Drop those rays.")
    if not np.array_equal(metres := range_in_metres(variables["range"]), variables["range"].values, True):
        variables["range"] = xr.Variable("range", metres)
    return variables


def _ray_dimension(name: str, sweep: xr.Dataset) -> str:
    along = [sweep.variables[key].dims for key in ("azimuth", "elevation") if key in sweep.variables]
    dimensions = {dims for dims in along if dims}
    if "range" not in sweep.variables or [len(dims) for dims in dimensions] != [1]:
        raise RadarDataError(
            f"Cannot save {name}: it needs a range coordinate, and azimuth and elevation along its rays. "
            "Start from a volume that open_radar returned."
        )
    dimension = str(dimensions.pop()[0])
    ranges = sweep.variables["range"].values
    if ranges.ndim != 1 or not ranges.size or not sweep.sizes[dimension]:
        raise RadarDataError(f"Cannot save {name}: it has no rays or no gates. Drop that sweep.")
    if not (np.isfinite(ranges).all() and (np.diff(ranges.astype("f8")) > 0).all()):
        raise RadarDataError(f"Cannot save {name}: its ranges do not increase. Sort it by range.")
    return dimension


def _times(variables: Mapping[str, xr.Variable]) -> np.ndarray:
    if "time" not in variables:
        return np.full(max(variables[key].size for key in DIRECTION if key in variables), "NaT", "M8[us]")
    times = variables["time"].values
    return (times + np.timedelta64(500, "ns") if times.dtype == "M8[ns]" else times).astype("M8[us]")


def _sweep(
    name: str, given: xr.Dataset, variables: dict[str, xr.Variable], stand_in: np.datetime64
) -> PreparedSweep:
    """Complete a sweep's variables with its other angle, its fixed angle, its mode and its times."""
    times = _times(variables)
    missing = np.isnat(times)
    times[missing] = stand_in if missing.all() else times[~missing].min()
    rhi = is_rhi(given) if {"azimuth", "elevation"} <= variables.keys() else "elevation" in variables
    still, stated = "azimuth" if rhi else "elevation", variables.get("sweep_fixed_angle")
    fixed = np.nan if stated is None else float(stated.values.flat[0])
    if still not in variables:
        if np.isnan(fixed):
            raise RadarDataError(f"Cannot save {name}: it has no {still}. Add one, in degrees.")
        variables[still] = xr.Variable(RAY, np.full(times.size, fixed))
    if np.isnan(fixed):
        fixed = float(np.sort(variables[still].values)[times.size // 2])
    if stated is None or stated.ndim or stated.values != fixed:
        variables["sweep_fixed_angle"] = xr.Variable((), fixed)
    mode = str(variables["sweep_mode"].values) if "sweep_mode" in variables else ""
    if not mode or rhi != ("rhi" in mode or mode == "elevation_surveillance"):
        mode = "rhi" if rhi else "azimuth_surveillance"
    variables["sweep_mode"] = xr.Variable((), mode)
    variables["time"] = xr.Variable(RAY, times.astype("M8[ns]"), {"standard_name": "time"})
    velocities = [field for field in velocity_fields(given) if field in variables]
    return PreparedSweep(name, variables, plain_attrs(given.attrs), times, rhi, mode, fixed, velocities)


def _site(key: str, datasets: list[xr.Dataset]) -> xr.Variable:
    stated = [dataset.variables[key] for dataset in datasets if key in dataset.variables]
    for variable in stated:
        if np.isfinite(values := variable.values.astype("f8")).any():
            return xr.Variable((), np.median(values[np.isfinite(values)]), plain_attrs(variable.attrs))
    if stated:
        return xr.Variable((), np.nan, plain_attrs(stated[0].attrs))
    return xr.Variable((), 0.0, {"comment": "The data does not give the radar's position."})
