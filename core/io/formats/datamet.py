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
_SCAN = re.compile(r"(\w+)/([0-9]{1,4})/scan\.dat", re.I)
_MAX_TEXT = 1 << 18
_SETTINGS_FILES = ("calibration.txt", "generic.txt", "navigation.txt")

Files = dict[str, memoryview]
Settings = ChainMap[str, str]


class _StoredMoment(NamedTuple):
    """One moment of one sweep."""

    path: str
    settings: Settings

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.settings["nlines"]), int(self.settings["ncols"])


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    files, cut_short = _members(data)
    top = _settings(files, _VOLUME_SETTINGS, "navigation.txt")
    scans: dict[int, dict[str, str]] = {}
    for path in files:
        if found := _SCAN.fullmatch(path):
            scans.setdefault(int(found[2]), {})[found[1]] = path
    has_velocity = any("V" in paths for paths in scans.values())
    start = datetime.strptime(top["dt_acq"], "%Y-%m-%d-%H%M")
    whole = [
        {moment: _StoredMoment(path, _scan_settings(files, path)) for moment, path in paths.items()}
        for _, paths in sorted(scans.items())
        if not cut_short or (_has_settings(files, paths.values()) and ("V" in paths) == has_velocity)
    ]
    limits.check_sweeps(((*_leading(one).shape, len(one)) for one in whole), limit)
    sweeps = [_sweep(files, described, top, start) for described in whole]
    cut_short |= len(sweeps) < float(top.get("elevation_number", 0))
    latitude, longitude, altitude = (float(top.get(f"orig_{key}", "nan")) for key in ("lat", "lon", "alt"))
    attrs = {
        "instrument_name": binary.label(top.get("origin", "")),
        "scan_name": binary.label(top.get("scan_type", "")),
    }
    warnings = [refusals.truncated(len(sweeps))] if cut_short else []
    return building.volume(sweeps, (latitude, longitude, altitude), attrs, warnings)


def _members(data: bytes) -> tuple[Files, bool]:
    """Return the complete files by their path within the volume, and whether the archive is truncated."""
    members, cut_short = open_tar(data)
    files = {posixpath.normpath(name): content for name, content in members}
    notes = [path for path in files if posixpath.basename(path) == _VOLUME_SETTINGS]
    if not notes:
        raise RadarDataError(
            f"This tar archive is {'truncated, or ' * cut_short}not a DataMet volume. "
            "Unpack it and open the radar files one by one."
        )
    top = min(notes, key=len).removesuffix(_VOLUME_SETTINGS)
    return {path.removeprefix(top): content for path, content in files.items()}, cut_short


def _settings(files: Files, *paths: str) -> Settings:
    """Read ``key = value`` lines, ignoring the keys' letter case. The first file with a key wins."""
    texts = [bytes(files[path][:_MAX_TEXT]).decode("latin-1") for path in paths if path in files]
    pairs = [[line.partition("=") for line in text.splitlines()] for text in texts]
    return ChainMap(
        *({key.strip().lower(): value.strip() for key, _, value in one if value.strip()} for one in pairs)
    )


def _scan_settings(files: Files, path: str) -> Settings:
    return _settings(files, *(place for name in _SETTINGS_FILES for place in _inherited(path, name)))


def _has_settings(files: Files, paths: Iterable[str]) -> bool:
    """Tell whether a truncated archive still has all the settings files of these scans."""
    return all(_inherited(path, name)[0] in files for path in paths for name in _SETTINGS_FILES)


def _leading(scans: dict[str, _StoredMoment]) -> _StoredMoment:
    return scans.get("V") or next(iter(scans.values()))


def _sweep(files: Files, scans: dict[str, _StoredMoment], top: Settings, start: datetime) -> xr.Dataset:
    path, leading = _leading(scans)
    rays, gates = _leading(scans).shape
    moments = {}
    for moment, scan in scans.items():
        if any(scan.settings[key] != leading[key] for key in ("nlines", "rangeres")):
            raise RadarDataError(
                "This DataMet volume's moments lie on different grids. Convert it to CfRadial."
            )
        values = _values(files[scan.path], scan)[:, :gates]
        padded = np.pad(values.data, ((0, 0), (0, gates - values.shape[1])), constant_values=np.nan)
        name = datamet_mapping.get(moment, moment)
        moments[name] = xr.Variable(values.dims, padded, {}, values.encoding)
    stated = [value for key, value in ChainMap(leading, top).items() if "nyquist" in key]
    azimuth, elevation = (_listed_angles(files, path, leading.get(key), rays) for key in ("azfile", "elfile"))
    return building.sweep(
        moments,
        azimuth=_centres(leading, "az", rays) if azimuth is None else azimuth,
        elevation=np.full(rays, float(leading["eloff"])) if elevation is None else elevation,
        time=building.times_after(start, np.zeros(rays)),
        ranges=_centres(leading, "range", gates),
        nyquist_velocity=stated[0] if len(stated) == 1 else None,
    )


def _inherited(path: str, name: str) -> list[str]:
    """Return the possible paths of a scan's settings file: in its sweep, in its moment, or at the top."""
    sweep = posixpath.dirname(path)
    return [posixpath.join(folder, name) for folder in (sweep, posixpath.dirname(sweep), "")]


def _centres(settings: Settings, axis: str, count: int) -> np.ndarray:
    """An axis is given by the near edge of its first cell, and a step."""
    return float(settings.get(f"{axis}off", 0)) + float(settings[f"{axis}res"]) * (np.arange(count) + 0.5)


def _listed_angles(files: Files, path: str, name: str | None, rays: int) -> np.ndarray | None:
    """Return each ray's angle from the text file of this name, if there is one with an angle a ray."""
    for place in _inherited(path, name) if name else ():
        if place in files:
            angles = bytes(files[place][:_MAX_TEXT]).split()
            return np.array(angles, dtype=float) if len(angles) == rays else None
    return None


def _values(content: memoryview, scan: _StoredMoment) -> xr.Variable:
    """Codes from `bottom` to `top` rise from `offset`, by `slope` or else evenly to `maxval`."""
    shape, settings = scan.shape, scan.settings
    width, rest = divmod(len(content), max(shape[0] * shape[1], 1))
    if rest or width not in (1, 2):
        raise refusals.damaged("an array is not of the size that its header states")
    codes = np.frombuffer(content, f"<u{width}").reshape(shape)
    bottom, top = float(settings.get("bottom", 0)), float(settings.get("top", 256**width - 1))
    offset = float(settings.get("offset") or settings.get("minval", 0))
    slope = float(settings.get("slope", 0))
    if slope <= 0:
        slope = (float(settings["maxval"]) - offset) / (top - bottom) if "maxval" in settings else 1.0
    values = building.decoded(codes, slope, offset - slope * bottom)
    no_data = [float(settings.get(key, 0)) for key in ("nullind", "voidind")]
    values.data[(codes < bottom) | (codes > top) | np.isin(codes, no_data)] = np.nan
    return values
