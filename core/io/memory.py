"""How much memory a job needs, for those who share it out."""

import re
import unicodedata

import xarray as xr

from core.errors import RadarDataError
from core.io.join import live_chunks
from core.io.limits import footprint
from core.io.open import open_quietly
from core.io.sources import reading
from core.io.sources.gathering import Sources
from core.sweep.fields import moment_fields

_SIZE = re.compile(r"(\d{1,15}(?:[.,]\d{1,9})?|[.,]\d{1,9}) ?([kmgt])(i?)(?:b|bytes?|o)?")
_A_CHUNK = 10**7  # bytes: a NEXRAD chunk alone is no volume, but it has to be looked into


def needed(source: Sources | xr.DataTree, *, within: int | None = None) -> int:
    """Return the bytes that reading, dealiasing and saving a volume take, from its headers alone.

    It is safe on a stranger's files, and makes none of their arrays.

    Parameters
    ----------
    source
        What `open_upload` takes. For a volume that is open already, its own arrays are counted too.
    within
        Bytes. A file is refused, as too large, if merely looking into it would take more.

    Raises
    ------
    RadarDataError
        If the files cannot be read, or are past a limit.
    """
    if isinstance(source, xr.DataTree):
        sweeps = [[node.variables[name] for name in moment_fields(node)] for node in source.subtree]
        shapes = [footprint.Shape(*one[0].shape, len(one)) for one in sweeps if one]  # type: ignore[call-arg]
        return footprint.Footprint(shapes).to_come()
    with footprint.counting(footprint.Tally(within=within)) as tally:
        gathered = reading.prepared(source, wary=True)
        if len(gathered.files) == 1 and _is_mere_chunk(gathered.files[0].data):
            return _A_CHUNK
        reading.count(gathered, tally)
    if not gathered.files:
        raise reading.none_readable(gathered)
    return tally.footprint.whole()


def opened_within(source: Sources, within: int) -> tuple[xr.DataTree, int]:
    """Open an upload unless its job needs more than `within` bytes. Return it, and what `needed` would."""
    tally = footprint.Tally(within=within)
    tree = open_quietly(source, wary=True, tally=tally)
    return tree, tally.footprint.whole()


def _is_mere_chunk(data: bytes) -> bool:
    if not live_chunks.is_chunk(data):
        return False
    return live_chunks.is_later_chunk(data) or not live_chunks.described(data).first


def parse_size(text: str) -> int:
    """Read an amount of memory, such as "2GB", "1.5 GiB" or "500M", into bytes. A GB is 1000 MB."""
    found = _SIZE.fullmatch(" ".join(unicodedata.normalize("NFKC", text).lower().split()))
    if not found or not (number := float(found[1].replace(",", "."))):
        raise RadarDataError(f"“{text.strip()[:40]}” is not an amount of memory. Type it as 2GB or 500MB.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise RadarDataError(f"“{text.strip()}” could be read in two ways. Type it as 1500MB or 1.5GB.")
    return round(number * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1))
