"""Finding a file's format from its content."""

import json
import re
import struct
from typing import NamedTuple

from core.errors import RadarDataError
from core.io import hdf5, refusals
from core.io.sources import is_hdf5
from core.names import CORRECTIONS_FORMAT


class InputFormat(NamedTuple):
    """A format's display name, and its reader as "module:function" within `core.io.formats`."""

    label: str
    reader: str


_CFRADIAL1 = InputFormat("CfRadial 1", "cfradial.reader:read_cfradial1")
_IMD = InputFormat("IMD netCDF", "imd:read")
_HEADER_BYTES = 1 << 16
_JSON_START = 32  # bytes: room for a byte-order mark and white space before the first brace

# Patterns for the start of a file. The first match wins.
_SIGNATURES = {
    # A classic netCDF header with these two variables.
    rb"CDF[\x01\x02\x05](?=.*\0\0\0\x08gateSize).*\0\0\0\x0aradialAzim": _IMD,
    rb"CDF[\x01\x02\x05]": _CFRADIAL1,
    rb"AR2V|ARCHIVE2": InputFormat("NEXRAD Level II", "nexrad.reader:read"),
    rb"RSTM": InputFormat("CINRAD FMT", "cinrad:read_standard"),
    rb"\x1b\0(.{10}\x1a\0|.{0,10}\Z)": InputFormat("IRIS/Sigmet", "iris:read"),
    rb"\s*(<\?xml[^>]*>\s*)?<(volume|product)[\s>]": InputFormat("Rainbow", "rainbow:read"),
    rb"(SSWB|COMM|VOLD)(\0\0|..\0\0)": InputFormat("DORADE", "dorade:read"),  # a block's name and length
    # After a length mark of 0, 2 or 4 bytes: the signature, a size, and a position in either byte order.
    rb"(..){0,2}[UP]F..(\0[^\0]|[^\0]\0)": InputFormat("UF", "uf:read"),
    rb".{257}ustar": InputFormat("DataMet", "datamet:read"),
    rb"\x50\0[\x03\x67]\0|\x9c\0\x0a\0": InputFormat("Furuno", "furuno:read"),  # header size and version
}
_UNSUPPORTED = {
    rb"\0\0\x03\xf8\0\0\x37\x3e": "an MDV file",
    rb"[\x17\x18]\0[\x03\x04]\0": "an IRIS ingest file, not a RAW product",
    rb"\0\x1b.{10}\0\x1a": "an IRIS file in big-endian order",
    rb"BUFR": "a BUFR file",
    rb".{0,130}CINRAD[/ ]?(C|SC)": "CINRAD CC, CD or SC data",
    rb"EDPF|product=": "a METRANET file (MeteoSwiss)",
    rb"Filename:.{0,200}System ID:": "a Halo lidar's text file (.hpl)",
}
_NOT_RADAR = {
    rb"(?i)\s*(<!doctype html|<html)": "a web page, perhaps left by a failed download",
    rb"\s*<\?xml.{0,80}<Error>": "a server's error message, left by a failed download",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*": "a picture",
    rb"%PDF": "a PDF document",
    rb"GRIB": "a GRIB file, which holds a grid",
}
# A WMO heading, or a header of 18 bytes, a divider and the product's code again. CINRAD uses the same layout.
_PRODUCT = rb".{0,62}(SDUS|NXUS|NOUS)\d\d [A-Z]{4} \d{6}|(?P<code>\0[^\0]).{16}\xff\xff.{10}(?P=code)"
_SUPPORTED = (
    "Ringfold reads CfRadial, ODIM_H5, NEXRAD Level II, IRIS/Sigmet RAW, Rainbow, GAMIC, UF, DORADE, Furuno, "
    "DataMet, CINRAD and IMD's netCDF."
)


def detect(data: bytes) -> InputFormat:
    """Return the format of an uncompressed file, or raise an error that says what it is instead."""
    if not data:
        raise RadarDataError("The file is empty. Fetch it again, or choose another.")
    if is_hdf5(data):
        return _hdf5_format(data)
    for pattern, found in _SIGNATURES.items():
        if re.match(pattern, data[:_HEADER_BYTES], re.S):
            return found
    if _is_cinrad_radial(data):
        return InputFormat("CINRAD SA/SB/CA/CB", "cinrad:read_legacy")
    if is_corrections_file(data):
        raise RadarDataError(
            "This file holds corrections, and no radar data. Open the radar file, and replay them on it."
        )
    raise _refusal(data[:400])


def is_corrections_file(data: bytes) -> bool:
    """Tell whether a file says that it holds Ringfold's corrections. It may still be damaged."""
    if b"{" not in data[:_JSON_START]:
        return False
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return False
    return isinstance(document, dict) and document.get("format") == CORRECTIONS_FORMAT


def _is_cinrad_radial(data: bytes) -> bool:
    """Old CINRAD files have no signature, so test whether the first radial's header is plausible."""
    if len(data) < 128:
        return False
    kind, milliseconds, status, cut, *sizes = struct.unpack_from("<14xH12xI8xH2xH4x4H", data)
    has_gates = any(sizes[2:])  # the sizes are two gate lengths, then two gate counts
    return (
        kind == 1
        and milliseconds <= 86_400_000
        and status <= 4
        and cut <= 64
        and has_gates
        and max(sizes) <= 4000
    )


def _hdf5_format(data: bytes) -> InputFormat:
    """Choose by the names in the root group. The CfRadial 1 reader explains any other netCDF file."""
    top = hdf5.root_names(data)
    if "scan0" in top:
        return InputFormat("GAMIC", "gamic:read")
    if "what" in top and any(name.startswith("dataset") for name in top):
        return InputFormat("ODIM_H5", "odim.reader:read")
    if "overview" in top and any(re.fullmatch(r"scan\d+", name) for name in top):
        raise refusals.unsupported("a polar volume in KNMI's own HDF5 format")
    has_sweep_groups = any(re.fullmatch(r"sweep_?\d+|sweep_group_name", name, re.I) for name in top)
    if has_sweep_groups and "sweep_start_ray_index" not in top and not {"azimuth", "elevation"} <= top:
        return InputFormat("CfRadial 2", "cfradial.reader:read_cfradial2")
    return _IMD if {"radialAzim", "gateSize"} <= top else _CFRADIAL1


def _refusal(start: bytes) -> RadarDataError:
    product = re.match(_PRODUCT, start, re.S)
    if product:
        what = "a CINRAD product (PUP) or a NEXRAD Level III" if product["code"] else "a NEXRAD Level III"
        return RadarDataError(
            f"This is {what} product, whose velocity is already dealiased or thinned. "
            "Choose the base data (Level II) of the same radar and time."
        )
    if start[4:7] == b"BZh":
        return RadarDataError(
            "This looks like one chunk of a NEXRAD Level II volume, without the volume's start. "
            "Open all of its chunks together (as a list or a folder in Python, --join on the command line)."
        )
    for pattern, what in _UNSUPPORTED.items():
        if re.match(pattern, start, re.S):
            return refusals.unsupported(what)
    for pattern, what in _NOT_RADAR.items():
        if re.match(pattern, start, re.S):
            return RadarDataError(f"This is not a radar file that can be read: it is {what}. {_SUPPORTED}")
    return RadarDataError(
        f"This is not a radar file in a known format, or its start is missing. {_SUPPORTED}"
    )
