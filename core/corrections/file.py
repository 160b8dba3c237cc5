"""The saved form of manual corrections. docs/corrections.md describes it."""

import base64
import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from core.errors import RadarDataError
from core.names import CORRECTIONS_FORMAT

VERSION = 2  # a file with no removals is written as version 1
MAX_BYTES = 32 * 2**20  # far more than the corrections of a whole volume take
UNTOUCHED = -128  # the one int8 that is no fold count

_REMEDY = "Choose a corrections file (.json) just as Ringfold saved it."


class Targets(NamedTuple):
    """What each measured gate of a sweep should have, in saved order."""

    folds: np.ndarray  # its fold count, or UNTOUCHED
    shifts: np.ndarray  # the dual-PRF shift in m/s from which that count starts, or NaN to remove it


@dataclass(frozen=True)
class SweepCorrection:
    """One entry of a file's "sweeps". The field names are the JSON keys."""

    sweep: str
    field: str
    fingerprint: str
    nyquist: float
    measured_gates: int
    corrected_gates: int
    folds: str
    prf_shifts: str = ""  # left out of the file unless a corrected gate had a dual-PRF repair
    removed: str = ""  # left out of the file unless a gate is removed

    def unpack(self, measured_gates: int) -> Targets:
        """Return what each measured gate should have. The size comes from the radar data."""
        folds = unpacked(self.folds, "i1", measured_gates)
        shifts = np.zeros(measured_gates, np.float32)
        touched = folds != UNTOUCHED
        if measured_gates != self.measured_gates or np.count_nonzero(touched) != self.corrected_gates:
            raise _damaged("its list of gates does not add up")
        if self.prf_shifts:
            shifts[touched] = unpacked(self.prf_shifts, "<f4", self.corrected_gates)
            if not (np.abs(shifts) < 4 * self.nyquist).all():
                raise _damaged('"prf_shifts" has an impossible value')
        if self.removed:
            is_removed = unpacked(self.removed, "u1", self.corrected_gates) > 0
            shifts[np.flatnonzero(touched)[is_removed]] = np.nan
        return Targets(folds.astype(int), shifts)


def pack(sweep: str, field: str, fingerprint: str, nyquist: float, targets: Targets) -> SweepCorrection:
    """Return the entry for one sweep."""
    shifts = targets.shifts[targets.folds != UNTOUCHED]
    repairs = np.nan_to_num(shifts)
    is_removed = np.isnan(shifts)
    return SweepCorrection(
        sweep=sweep,
        field=field,
        fingerprint=fingerprint,
        nyquist=nyquist,
        measured_gates=targets.folds.size,
        corrected_gates=shifts.size,
        folds=packed(targets.folds, "i1"),
        prf_shifts=packed(repairs, "<f4") if repairs.any() else "",
        removed=packed(is_removed, "u1") if is_removed.any() else "",
    )


def dumps(entries: Iterable[SweepCorrection]) -> str:
    """Return the text of a corrections file, which is plain ASCII."""
    sweeps = [{key: value for key, value in asdict(entry).items() if value != ""} for entry in entries]
    version = VERSION if any("removed" in sweep for sweep in sweeps) else 1
    return json.dumps({"format": CORRECTIONS_FORMAT, "version": version, "sweeps": sweeps}, indent=1) + "\n"


def loads(text: str | bytes) -> tuple[SweepCorrection, ...]:
    """Read and check the text of a corrections file. Bytes may be UTF-8, UTF-16 or UTF-32."""
    if not isinstance(text, str | bytes | bytearray):
        raise RadarDataError("This is not the text of a corrections file. For a path, use Corrections.load.")
    if not text.strip():
        raise RadarDataError(f"The corrections file is empty. {_REMEDY}")
    if len(text) > MAX_BYTES:
        raise RadarDataError(f"This is too large to be a corrections file. {_REMEDY}")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        where = f", from line {error.lineno} on" if isinstance(error, json.JSONDecodeError) else ""
        raise RadarDataError(
            f"This is not a corrections file: it is not valid JSON{where}. {_REMEDY}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != CORRECTIONS_FORMAT:
        raise RadarDataError(f"This JSON is not a corrections file. {_REMEDY}")
    version = document.get("version", 0)
    sweeps = document.get("sweeps")
    if not _is_valid(version, int) or not isinstance(sweeps, list):
        raise _damaged("its version or its list of sweeps is missing")
    if version > VERSION:
        raise RadarDataError(
            f"These corrections are in format version {version:.0f}, and this Ringfold reads up to "
            f"version {VERSION}. Upgrade Ringfold."
        )
    entries = tuple(_entry(sweep) for sweep in sweeps)
    if len({entry.sweep for entry in entries}) < len(entries):
        raise _damaged("it lists a sweep twice")
    return entries


def packed(values: np.ndarray, dtype: str, level: int = zlib.Z_DEFAULT_COMPRESSION) -> str:
    """Return an array as text: compressed with zlib, in Base64."""
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), level)).decode("ascii")


def unpacked(text: str, dtype: str, count: int) -> np.ndarray:
    """Return exactly ``count`` values. No more is decompressed, however much the text holds."""
    size = count * np.dtype(dtype).itemsize
    unpacker = zlib.decompressobj()
    try:
        raw = unpacker.decompress(base64.b64decode(text, validate=True), size + 1)
    except (ValueError, zlib.error):  # not base64, or not zlib
        raise _damaged("its list of gates does not add up") from None
    if not unpacker.eof or len(raw) != size:
        raise _damaged("its list of gates does not add up")
    return np.frombuffer(raw, dtype)


def _entry(sweep: Any) -> SweepCorrection:
    values = {}
    for field in fields(SweepCorrection):
        kind: Any = field.type
        value = sweep.get(field.name, field.default) if isinstance(sweep, dict) else None
        if not _is_valid(value, kind):
            raise _damaged(f'"{field.name}" is missing or has an impossible value')
        values[field.name] = kind(value)
    return SweepCorrection(**values)


def _is_valid(value: Any, kind: type) -> bool:
    """Every number in the file is positive. A whole number may be written as 400.0."""
    if kind is str:
        return isinstance(value, str)
    return type(value) in (int, float) and 0 < value < 2**53 and kind(value) == value


def _damaged(cause: str) -> RadarDataError:
    return RadarDataError(f"The corrections file is damaged: {cause}. {_REMEDY}")
