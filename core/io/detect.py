"""Telling a file's format from its content."""

import re
import struct
from pkgutil import resolve_name
from typing import NamedTuple

import xarray as xr

from core.errors import RadarDataError
from core.io import hdf5, refusals
from core.io.limits import GateBudget
from core.sweep import units


class InputFormat(NamedTuple):
    """A format's name for people, and the module of `readers` that reads it."""

    label: str
    reader: str  # "module:function" within core.io.formats

    def read(self, data: bytes, budget: GateBudget) -> xr.DataTree:
        """Read an unpacked file of this format. The reader is imported on first use."""
        return resolve_name(f"core.io.formats.{self.reader}")(data, budget)


CFRADIAL1 = InputFormat("CfRadial 1", "cfradial.reader:read_cfradial1")
CFRADIAL2 = InputFormat("CfRadial 2", "cfradial.reader:read_cfradial2")
ODIM = InputFormat("ODIM_H5", "odim.reader:read")
GAMIC = InputFormat("GAMIC", "gamic:read")
NEXRAD = InputFormat("NEXRAD Level II", "nexrad.reader:read")
IRIS = InputFormat("IRIS/Sigmet", "iris.reader:read")
RAINBOW = InputFormat("Rainbow", "rainbow:read")
UF = InputFormat("UF", "uf:read")
FURUNO = InputFormat("Furuno", "furuno:read")
DATAMET = InputFormat("DataMet", "datamet:read")
CINRAD = InputFormat("CINRAD SA/SB/CA/CB", "cinrad:read_legacy")
CINRAD_FMT = InputFormat("CINRAD FMT", "cinrad:read_standard")
DORADE = InputFormat("DORADE", "dorade:read")
IMD = InputFormat("IMD netCDF", "imd:read")

_KNOWN = (
    "CfRadial, ODIM_H5, NEXRAD Level II, IRIS/Sigmet RAW, Rainbow, GAMIC, UF, DORADE, Furuno, DataMet, "
    "CINRAD and IMD's netCDF"
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_WMO_HEADING = re.compile(rb"(SDUS|NXUS|NOUS)\d\d [A-Z]{4} \d{6}")
# After a length mark of 0, 2 or 4 bytes: the signature, a size, and a header's position in either byte order.
_UF_RECORD = re.compile(rb"(..){0,2}[UP]F..(\0[^\0]|[^\0]\0)", re.S)
_DORADE_BLOCK = re.compile(rb"(SSWB|COMM|VOLD)(\0\0|..\0\0)", re.S)  # and its length, in either byte order
_IMD_AZIMUTH = b"\0\0\0\x0aradialAzim"  # as a classic netCDF header names it: after its length
_NETCDF_HEADER = 1 << 16  # bytes in which to look for it
_UNREAD = (
    (re.compile(rb"\0\0\x03\xf8\0\0\x37\x3e"), "an MDV file"),
    (re.compile(rb"[\x17\x18]\0[\x03\x04]\0"), "an IRIS ingest file, not a RAW product"),
    (re.compile(rb"\0\x1b.{10}\0\x1a", re.S), "an IRIS file in big-endian order"),
    (re.compile(rb"BUFR"), "a BUFR file"),
    (re.compile(rb".{0,130}CINRAD[/ ]?(C|SC)", re.S), "CINRAD CC, CD or SC data"),
)
_LOOKALIKES = (
    (re.compile(rb"\s*(<!doctype html|<html)", re.I), "a web page, perhaps left by a failed download"),
    (re.compile(rb"\s*<\?xml.{0,80}<Error>", re.S), "a server's error message, left by a failed download"),
    (re.compile(rb"version https://git-lfs"), "a Git LFS pointer, which stands in for the real file"),
    (re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*"), "a picture"),
    (re.compile(rb"%PDF"), "a PDF document"),
    (re.compile(rb"GRIB"), "a GRIB file, which holds a grid"),
)


def detect(data: bytes, budget: GateBudget) -> InputFormat:
    """Return the format of an unpacked file, or refuse it with what it seems to be instead."""
    if not data:
        raise RadarDataError("The file is empty. Fetch it again, or choose another.")
    if is_hdf5(data):
        return _hdf5_format(data, budget)
    if data.startswith(_CLASSIC_NETCDF):
        return IMD if _IMD_AZIMUTH in data[:_NETCDF_HEADER] else CFRADIAL1
    if data.startswith((b"AR2V", b"ARCHIVE2")):
        return NEXRAD
    if data.startswith(b"RSTM"):
        return CINRAD_FMT
    if data.startswith(b"\x1b\x00") and data[12:14] in (b"\x1a\x00", b""):
        return IRIS
    if re.match(rb"\s*(<\?xml[^>]*>\s*)?<(volume|product)[\s>]", data[:200]):
        return RAINBOW
    if _DORADE_BLOCK.match(data):
        return DORADE
    if _UF_RECORD.match(data):
        return UF
    if data[257:262] == b"ustar":
        return DATAMET
    if len(data) >= 4 and struct.unpack_from("<HH", data) in ((80, 3), (80, 103), (156, 10)):
        return FURUNO
    if _is_cinrad_radial(data):
        return CINRAD
    raise _refusal(data)


def is_hdf5(data: bytes) -> bool:
    """Tell by the signature, which may follow a block of the writer's own."""
    return any(data.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))


def _is_cinrad_radial(data: bytes) -> bool:
    """The old CINRAD files have no signature, so see whether the first radial's header makes sense."""
    if len(data) < 128:
        return False
    (kind,) = struct.unpack_from("<H", data, 14)
    milliseconds, _, _, _, _, status, _, cut = struct.unpack_from("<I7H", data, 28)
    *_, z_spacing, v_spacing, z_gates, v_gates = struct.unpack_from("<4H", data, 50)
    return bool(
        kind == 1
        and milliseconds <= 86_400_000
        and status <= 4
        and cut <= 64
        and (z_gates or v_gates)
        and max(z_spacing, v_spacing, z_gates, v_gates) <= 4000
    )


def _hdf5_format(data: bytes, budget: GateBudget) -> InputFormat:
    try:
        with hdf5.opened(data) as file:
            hdf5.check_contents(file, budget)
            top = {units.text(name) for name in file}
            if found := _layout(top):
                return found
            scales = [name for name in file if getattr(file.get(name), "is_scale", False)]
    except RadarDataError:
        raise
    except Exception as error:
        raise RadarDataError("The HDF5 or netCDF file is truncated or damaged. Fetch it again.") from error
    raise refusals.unknown_netcdf(top, scales)


def _layout(top: set[str]) -> InputFormat | None:
    if "scan0" in top:
        return GAMIC
    if "what" in top and any(name.startswith("dataset") for name in top):
        return ODIM
    if "sweep_start_ray_index" in top or {"azimuth", "elevation", "range"} <= top:
        return CFRADIAL1
    if "sweep_group_name" in top or any(re.fullmatch(r"sweep_?\d+", name) for name in top):
        return CFRADIAL2
    return IMD if "radialAzim" in top else None


def _is_level3(data: bytes) -> bool:
    """A product starts with a WMO heading, or with an 18-byte header, a divider and its code again."""
    bare = (
        len(data) >= 32 and data[18:20] == b"\xff\xff" and data[:2] == data[30:32] and data[0] == 0 < data[1]
    )
    return bare or bool(_WMO_HEADING.search(data[:80]))


def _refusal(data: bytes) -> RadarDataError:
    if _is_level3(data):
        return RadarDataError(
            "This is a NEXRAD Level III product, whose velocity is already dealiased and thinned. "
            "Choose the Level II volume of the same radar and time."
        )
    if data[4:7] == b"BZh":
        return RadarDataError(
            "This looks like one chunk of a NEXRAD Level II volume, without the volume's start. "
            "Open all of its chunks together: as a list or a folder, or with --join on the command line."
        )
    for pattern, what in _UNREAD:
        if pattern.match(data[:400]):
            return RadarDataError(f"This is {what}, which Ringfold does not read. Convert it to CfRadial.")
    for pattern, what in _LOOKALIKES:
        if pattern.match(data[:400]):
            return RadarDataError(
                f"This is not a radar file that can be read: it is {what}. Ringfold reads {_KNOWN}."
            )
    return RadarDataError(
        f"This is not a radar file in a known format, or its start is missing. Ringfold reads {_KNOWN}."
    )
