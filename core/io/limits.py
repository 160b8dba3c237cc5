"""How large a file may be. Each limit is checked before the memory is asked for."""

from collections.abc import Callable, Iterable

from core.errors import RadarDataError
from core.io import memory

Reserve = Callable[[int, bool], object]

MAX_FILE_BYTES = 1000 * 10**6
MAX_UNPACKED_BYTES = 1000 * 10**6
MAX_SWEEP_GATES = 50 * 10**6  # rays x gates; a NEXRAD sweep has 1.3 million
MAX_VOLUME_GATES = 600 * 10**6  # over all sweeps and moments; a NEXRAD volume has up to 100 million
MAX_SWEEPS = 1000
MAX_FILES = 2000  # of one volume, or in one archive
MAX_RAYS = 500_000  # in the formats that store ray after ray; a NEXRAD volume has up to 13,000

_KEPT_ON_TRUST = 128 * 10**6  # bytes; few real files unpack to more
_ALWAYS_FITS = 20 * 10**6  # bytes
_PER_DECODED_VALUE = 24  # bytes
_REMEDY = "If it is a real radar volume, split it into files of fewer sweeps or fields."


class TooLargeError(RadarDataError):
    """The data are past a limit, or need more memory than there is."""


def check_file_size(size: int, files: int = 1) -> None:
    """Refuse more than `MAX_FILE_BYTES` bytes, in one file or in all the files of a volume."""
    if size > MAX_FILE_BYTES:
        what = f"These {files} files are together" if files > 1 else "The file is"
        remedy = "Give the files of one scan." if files > 1 else _REMEDY
        raise TooLargeError(f"{what} larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. {remedy}")


def check_unpacked_size(size: int) -> None:
    """Refuse a file that unpacks to more than `MAX_UNPACKED_BYTES` bytes."""
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. {_REMEDY}"
        )


def check_volume_gates(gates: int) -> None:
    """Refuse a volume of more than `MAX_VOLUME_GATES` values, over all its sweeps and moments."""
    if gates > MAX_VOLUME_GATES:
        raise TooLargeError(
            f"The volume holds more than the limit of {MAX_VOLUME_GATES:,} gates, "
            f"counted over all sweeps and fields. {_REMEDY}"
        )


def check_rays(rays: int) -> None:
    """Refuse a volume of more than `MAX_RAYS` rays."""
    if rays > MAX_RAYS:
        raise TooLargeError(f"The file holds more than the limit of {MAX_RAYS:,} rays. {_REMEDY}")


def check_files(count: int, most: int | None = None) -> None:
    """Refuse a folder, an archive or a list of more than `MAX_FILES` files, or `most` entries."""
    if count > (most or MAX_FILES):
        raise TooLargeError(
            f"There are more files than the limit of {MAX_FILES} for one volume. Give the files of one scan."
        )


class GateBudget:
    """Counts the size of one volume from its headers, and refuses it before its arrays are made.

    Parameters
    ----------
    reserve : callable, optional
        Called as ``reserve(size, complete)`` before memory is taken. ``size`` is the bytes that the volume
        is known to need so far, and ``complete`` is true once all its sweeps are counted. It may wait for
        memory, or raise `TooLargeError`.
    """

    def __init__(self, reserve: Reserve | None = None) -> None:
        self.reserve = reserve
        self.shapes: list[memory.Shape] = []
        self.content = 0  # bytes that were read from disk or unpacked
        self.more_files = False  # of this volume follow the one that is being read
        self._gates = 0
        self._stored = 0

    @property
    def peak(self) -> int:
        """The bytes that reading, dealiasing and saving what is counted so far take at most."""
        other_arrays = memory.PER_VALUE * max(self._stored - self._gates, 0)
        return self.content + memory.estimate(self.shapes) + other_arrays

    def add_sweep(self, rays: int, gates: int, moments: int = 1) -> None:
        """Count one sweep. Call this before its arrays are made."""
        rays, gates, moments = int(rays), int(gates), int(moments)
        if min(rays, gates, moments) < 0:
            raise RadarDataError(
                f"The file is damaged: it states a sweep of {rays} rays and {gates} gates. Fetch it again."
            )
        if max(rays, 1) * max(gates, 1) > MAX_SWEEP_GATES:
            raise RadarDataError(
                f"The file states a sweep of {rays:,} rays and {gates:,} gates, more than the limit of "
                f"{MAX_SWEEP_GATES:,} gates a sweep. It is probably damaged: fetch it again."
            )
        self.shapes.append((rays, gates, moments))
        if len(self.shapes) > MAX_SWEEPS:
            raise TooLargeError(f"The volume holds more than the limit of {MAX_SWEEPS} sweeps. {_REMEDY}")
        self._gates += rays * gates * moments
        check_volume_gates(self._gates)

    def reserve_sweeps(self, shapes: Iterable[tuple[int, ...]] = ()) -> None:
        """Count the rest of a file's sweeps as (rays, gates, moments). Then wait for memory, or refuse."""
        for shape in shapes:
            self.add_sweep(*shape)
        self.require(complete=not self.more_files)

    def add_stored(self, values: int, largest: int) -> None:
        """Count the values in all arrays of an HDF5 file, and in the largest, which may be decoded first."""
        if (decoded := _PER_DECODED_VALUE * largest) > _ALWAYS_FITS:
            self.require(decoded)
        self._stored += values

    def add_bytes(self, size: int) -> None:
        """Count bytes that are about to be read or unpacked. They exist twice while they are joined."""
        self.require(2 * size)
        self.content += size

    def unpack(self, pieces: Callable[[], Iterable[bytes]]) -> bytes:
        """Join the pieces of a compressed file.

        Past `_KEPT_ON_TRUST` bytes they are only counted at first, so a decompression bomb takes no memory.
        """
        self.require()
        kept, size = [], 0
        for piece in pieces():
            check_unpacked_size(size := size + len(piece))
            kept.append(piece)
            if size > _KEPT_ON_TRUST:
                kept.clear()
        self.add_bytes(size)
        return b"".join(kept if size <= _KEPT_ON_TRUST else pieces())

    def require(self, extra: int = 0, *, complete: bool = False) -> None:
        """Make sure of the memory for what is counted so far, and for `extra` bytes more."""
        size = self.peak + extra
        if self.reserve:
            self.reserve(size, complete)
        if size > _ALWAYS_FITS and size > (available := self.content + memory.free_memory()):
            raise TooLargeError(
                f"Reading, dealiasing and saving this needs {'about' if complete else 'at least'} "
                f"{memory.format_size(size)} of memory, and only {memory.format_size(available)} is "
                "available. Free some memory, use a larger machine, or split the volume into files of "
                "fewer sweeps or fields."
            )
