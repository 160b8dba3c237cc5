"""All that the readers take from xradar and that xradar does not export.

Any release of xradar may change these names, so no other module may reach into its backends.
"""

import io
from typing import Any, NamedTuple

import numpy as np
from xradar.io.backends import datamet, furuno, gamic, iris, rainbow, uf

from core.io.formats.common import binary

DATAMET_NAMES: dict[str, str] = datamet.datamet_mapping
GAMIC_NAMES: dict[str, str] = gamic.gamic_mapping
IRIS_NAMES: dict[str, str] = iris.iris_mapping
RAINBOW_NAMES: dict[str, str] = rainbow.rainbow_mapping
UF_NAMES: dict[str, str] = uf.uf_mapping

Header = dict[str, Any]


class FurunoScan(NamedTuple):
    """The moments' codes and the rays' ``azimuth`` and ``elevation``, and the site."""

    arrays: dict[str, np.ndarray]
    site: tuple[float, float, float]


class IrisHeaders(NamedTuple):
    """The headers of a RAW product, under the names of the IRIS Programming Guide."""

    product: Header
    ingest: Header
    kinds: list[str]  # of data, in the order in which each ray holds them
    gates: int
    planned_sweeps: int
    sweeps: list[tuple[int, dict[str, Header]]]  # the first record, and each kind's ingest data header


class UfHeaders(NamedTuple):
    """The layouts of a UF record's parts."""

    mandatory: np.dtype
    data: np.dtype
    entry: np.dtype  # in the data header's list of fields
    field: np.dtype


def furuno_header(data: bytes) -> Header:
    """Parse the header of a Furuno file, and make no array."""
    return dict(furuno.FurunoFile(io.BytesIO(data[:256]), loaddata=False).header)


def furuno_scan(data: bytes) -> FurunoScan:
    """Parse a whole Furuno file."""
    file = furuno.FurunoFile(io.BytesIO(data))
    longitude, latitude, altitude = file.site_coords
    return FurunoScan(dict(file.data), (latitude, longitude, altitude))


def iris_product_name(code: int) -> str:
    """Return a name such as CAPPI."""
    return str(iris.PRODUCT_DATA_TYPE_CODES.get(code, {}).get("name", "non-RAW"))


def iris_headers(data: bytes) -> IrisHeaders:
    """Parse a RAW product's headers, and none of its rays."""
    file = iris.IrisRawFile(io.BytesIO(data), loaddata=False)
    sweeps = [(int(one["record_number"]), one["ingest_data_hdrs"]) for one in file.data.values()]
    return IrisHeaders(
        file.product_hdr, file.ingest_header, file.data_types, int(file.nbins), int(file.nsweeps), sweeps
    )


def rainbow_header(text: bytes) -> Header:
    """Parse the XML that starts a Rainbow file."""
    return dict(rainbow.get_rb_header(io.BytesIO(text)))


def uf_headers(byte_order: str) -> UfHeaders:
    """Return the layouts in this byte order."""
    tables = uf.UF_MANDATORY_HEADER, uf.UF_DATA_HEADER, uf.UF_DSI2, uf.UF_FIELD_HEADER
    return UfHeaders(*(binary.table_dtype(table, byte_order) for table in tables))
