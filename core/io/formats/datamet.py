"""DataMet volumes: a tar archive with a folder for each moment, and in that a folder for each sweep.

The format has no specification, so the rules are those of sou_py, its makers' library. Only the moment names
are xradar's. Its reader would give wrong velocities: it lets a moment's calibration override a sweep's, and
misreads a calibration that is given by its two ends.
"""

import posixpath
import re
from collections import ChainMap
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np
import xarray as xr
from xradar.io.backends.datamet import datamet_mapping

from core.errors import RadarDataError
from core.io import building, limits, refusals
from core.io.formats.common import binary
from core.io.sources.archives import open_tar

_VOLUME_SETTINGS = "archiviation.txt"
_SCAN = re.compile(r"(?P<moment>\w+)/(?P<sweep>[0-9]{1,4})/scan\.dat", re.I)
_MAX_TEXT = 1 << 18  # bytes of a text file that are read
_SETTINGS_FILES = ("calibration.txt", "generic.txt", "navigation.txt")

Files = dict[str, memoryview]  # by path within the volume
Settings = ChainMap[str, str]


class _StoredMoment(NamedTuple):
    """One moment of one sweep."""

    path: str
    settings: Settings

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.settings["nlines"]), int(self.settings["ncols"])


_StoredSweep = dict[str, _StoredMoment]  # by the moment's name in the file


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    files, is_truncated = _members(data)
    top = _settings(files, [_VOLUME_SETTINGS, "navigation.txt"])
    start = datetime.strptime(top["dt_acq"], "%Y-%m-%d-%H%M")
    stored_sweeps = _whole_sweeps(files, is_truncated)
    limits.check_sweeps([(*_leading(stored).shape, len(stored)) for stored in stored_sweeps], limit)
    sweeps = [_sweep(files, stored, top, start) for stored in stored_sweeps]

    warnings = []
    if is_truncated or len(sweeps) < float(top.get("elevation_number", 0)):
        warnings.append(refusals.truncated(len(sweeps)))
    latitude, longitude, altitude = (
        float(top.get(key, "nan")) for key in ("orig_lat", "orig_lon", "orig_alt")
    )
    attrs = {
        "instrument_name": binary.label(top.get("origin", "")),
        "scan_name": binary.label(top.get("scan_type", "")),
    }
    return building.volume(sweeps, (latitude, longitude, altitude), attrs, warnings)


def _members(data: bytes) -> tuple[Files, bool]:
    """Return the complete files by their path within the volume, and whether the archive is truncated."""
    members, is_truncated = open_tar(data)
    files = {posixpath.normpath(name): content for name, content in members}
    settings_paths = [path for path in files if posixpath.basename(path) == _VOLUME_SETTINGS]
    if not settings_paths:
        cause = "truncated, or not a DataMet volume" if is_truncated else "not a DataMet volume"
        raise RadarDataError(f"This tar archive is {cause}. Unpack it and open the radar files one by one.")
    top_folder = min(settings_paths, key=len).removesuffix(_VOLUME_SETTINGS)
    return {path.removeprefix(top_folder): content for path, content in files.items()}, is_truncated


def _whole_sweeps(files: Files, is_truncated: bool) -> list[_StoredSweep]:
    """Return the sweeps in their order. Of a truncated archive, only those that have all they need."""
    paths_by_sweep: dict[int, dict[str, str]] = {}
    for path in files:
        match = _SCAN.fullmatch(path)
        if match:
            paths_by_sweep.setdefault(int(match["sweep"]), {})[match["moment"]] = path
    has_velocity = any("V" in paths for paths in paths_by_sweep.values())
    sweeps = []
    for _, paths in sorted(paths_by_sweep.items()):
        lacks_velocity = has_velocity and "V" not in paths
        lacks_settings = not all(_has_own_settings(files, path) for path in paths.values())
        if is_truncated and (lacks_velocity or lacks_settings):
            continue
        sweeps.append({name: _stored_moment(files, path) for name, path in paths.items()})
    return sweeps


def _stored_moment(files: Files, path: str) -> _StoredMoment:
    settings_paths = []
    for name in _SETTINGS_FILES:
        settings_paths += _possible_paths(path, name)
    return _StoredMoment(path, _settings(files, settings_paths))


def _possible_paths(scan_path: str, name: str) -> list[str]:
    """Return where a scan's settings file may be: in its sweep's folder, in its moment's, or at the top."""
    sweep_folder = posixpath.dirname(scan_path)
    moment_folder = posixpath.dirname(sweep_folder)
    return [posixpath.join(sweep_folder, name), posixpath.join(moment_folder, name), name]


def _has_own_settings(files: Files, scan_path: str) -> bool:
    folder = posixpath.dirname(scan_path)
    return all(posixpath.join(folder, name) in files for name in _SETTINGS_FILES)


def _text(content: memoryview) -> str:
    return str(content[:_MAX_TEXT], "latin-1")


def _settings(files: Files, paths: Iterable[str]) -> Settings:
    """Read ``key = value`` lines, ignoring the keys' letter case. The first file with a key counts."""
    by_file = []
    for path in paths:
        if path not in files:
            continue
        settings = {}
        for line in _text(files[path]).splitlines():
            key, _, value = line.partition("=")
            if value.strip():
                settings[key.strip().lower()] = value.strip()
        by_file.append(settings)
    return ChainMap(*by_file)


def _leading(stored: _StoredSweep) -> _StoredMoment:
    """Return the moment whose rays and gates the sweep takes: the velocity, or else the first."""
    return stored.get("V") or next(iter(stored.values()))


def _sweep(files: Files, stored: _StoredSweep, top: Settings, start: datetime) -> xr.Dataset:
    leading = _leading(stored)
    settings = leading.settings
    rays, gates = leading.shape
    moments = {}
    for name, moment in stored.items():
        if any(moment.settings[key] != settings[key] for key in ("nlines", "rangeres")):
            raise RadarDataError(
                "This DataMet volume's moments lie on different grids. Convert it to CfRadial."
            )
        values = _values(files[moment.path], moment)[:, :gates]
        padded = np.pad(values.data, ((0, 0), (0, gates - values.shape[1])), constant_values=np.nan)
        moments[datamet_mapping.get(name, name)] = xr.Variable(values.dims, padded, {}, values.encoding)
    azimuth = _listed_angles(files, leading, "azfile")
    if azimuth is None:
        azimuth = _centres(settings, "az", rays)
    elevation = _listed_angles(files, leading, "elfile")
    if elevation is None:
        elevation = np.full(rays, float(settings["eloff"]))
    stated_nyquist = [value for key, value in ChainMap(settings, top).items() if "nyquist" in key]
    return building.sweep(
        moments,
        azimuth=azimuth,
        elevation=elevation,
        time=building.times_after(start, np.zeros(rays)),
        ranges=_centres(settings, "range", gates),
        nyquist_velocity=stated_nyquist[0] if len(stated_nyquist) == 1 else None,
    )


def _centres(settings: Settings, axis: str, count: int) -> np.ndarray:
    """Return the centres of the rays or gates. An axis is given by its first near edge, and a step."""
    edge = float(settings.get(f"{axis}off", 0))
    step = float(settings[f"{axis}res"])
    return edge + step * (np.arange(count) + 0.5)


def _listed_angles(files: Files, moment: _StoredMoment, key: str) -> np.ndarray | None:
    """Return each ray's angle from the text file that the setting `key` names, if it has one for each."""
    if key not in moment.settings:
        return None
    rays, _ = moment.shape
    for path in _possible_paths(moment.path, moment.settings[key]):
        if path in files:
            angles = _text(files[path]).split()
            return np.array(angles, dtype=float) if len(angles) == rays else None
    return None


def _values(content: memoryview, moment: _StoredMoment) -> xr.Variable:
    """Codes from `bottom` to `top` rise from `offset`, by `slope` or else evenly to `maxval`."""
    settings = moment.settings
    rays, gates = moment.shape
    width, rest = divmod(len(content), max(rays * gates, 1))  # bytes a gate
    if rest or width not in (1, 2):
        raise refusals.damaged("an array is not of the size that its header states")
    codes = np.frombuffer(content, f"<u{width}").reshape(rays, gates)
    bottom = float(settings.get("bottom", 0))
    top = float(settings.get("top", 256**width - 1))
    offset = float(settings.get("offset") or settings.get("minval", 0))
    slope = float(settings.get("slope", 0))
    if slope <= 0:
        slope = (float(settings["maxval"]) - offset) / (top - bottom) if "maxval" in settings else 1.0
    values = building.decoded(codes, slope, offset - slope * bottom)
    no_data = [float(settings.get(key, 0)) for key in ("nullind", "voidind")]
    values.data[(codes < bottom) | (codes > top) | np.isin(codes, no_data)] = np.nan
    return values
