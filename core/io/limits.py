"""How large a volume may be. Each limit is checked before the memory is taken.

The constants hold everywhere. A `limit` argument is the bytes of memory that one volume may need to be read,
dealiased and saved.
"""

from collections.abc import Callable, Iterable

from core.errors import RadarDataError, TooLargeError
from core.io import memory

MAX_FILE_BYTES = 1000 * 10**6
MAX_UNPACKED_BYTES = 1000 * 10**6
MAX_SWEEP_GATES = 50 * 10**6  # rays x gates; a NEXRAD sweep has 1.3 million
MAX_VOLUME_GATES = 600 * 10**6  # over all sweeps and moments; a NEXRAD volume has up to 100 million
MAX_SWEEPS = 1000
MAX_FILES = 2000  # of one volume, or in one archive
MAX_RAYS = 500_000  # in the formats that store ray after ray; a NEXRAD volume has up to 13,000

_UNPACKED_AT_ONCE = 128 * 10**6  # bytes; few real files unpack to more
_REMEDY = "If it is a real radar volume, split it into files of fewer sweeps or fields."


def check_memory(needed: int, limit: int, *, is_lower_bound: bool = False) -> None:
    """Refuse a volume that needs more than `limit` bytes."""
    if needed > limit:
        amount = f"{'at least' if is_lower_bound else 'about'} {memory.format_size(needed)}"
        raise TooLargeError(
            f"Reading, dealiasing and saving this needs {amount} of memory, and the limit is "
            f"{memory.format_size(limit)}. Make more memory available, or split the volume into files of "
            "fewer sweeps or fields.",
            needed,
        )


def check_sweeps(shapes: Iterable[tuple[int, ...]], limit: int) -> None:
    """Refuse sweeps that are too large. A reader calls this before it makes their arrays.

    Each shape is (rays, gates, moments), as the file's headers state them.
    """
    sweeps: list[memory.Shape] = []
    for shape in shapes:
        rays, gates, moments = map(int, shape)
        check_sweep(rays, gates)
        sweeps.append((rays, gates, moments))
        if len(sweeps) > MAX_SWEEPS:
            raise TooLargeError(f"The volume holds more than the limit of {MAX_SWEEPS} sweeps. {_REMEDY}")
    check_volume_gates(sum(rays * gates * moments for rays, gates, moments in sweeps))
    check_memory(memory.estimate(sweeps), limit)


def check_sweep(rays: int, gates: int) -> None:
    """Refuse a sweep whose size no radar has."""
    rays, gates = int(rays), int(gates)  # NumPy's integers would overflow
    if min(rays, gates) < 0:
        raise RadarDataError(
            f"The file is damaged: it states a sweep of {rays} rays and {gates} gates. Fetch it again."
        )
    if max(rays, 1) * max(gates, 1) > MAX_SWEEP_GATES:
        raise RadarDataError(
            f"The file states a sweep of {rays:,} rays and {gates:,} gates, more than the limit of "
            f"{MAX_SWEEP_GATES:,} gates a sweep. It is probably damaged: fetch it again."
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


def check_file_size(size: int, files: int = 1) -> None:
    """Refuse more than `MAX_FILE_BYTES` bytes, in one file or in all the files of a volume."""
    if size > MAX_FILE_BYTES:
        what = f"These {files} files are together" if files > 1 else "The file is"
        remedy = "Give the files of one scan." if files > 1 else _REMEDY
        raise TooLargeError(f"{what} larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. {remedy}")


def check_unpacked_size(size: int, limit: int | None = None) -> None:
    """Refuse a file that unpacks to more than `MAX_UNPACKED_BYTES` bytes, or to more than fits in `limit`."""
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. {_REMEDY}"
        )
    if limit is not None:
        check_memory(2 * size, limit, is_lower_bound=True)  # the bytes exist twice while they are joined


def join_pieces(pieces: Callable[[], Iterable[bytes]], limit: int) -> bytes:
    """Join the pieces that a decompressor yields.

    A large file is unpacked twice, at first only to count it. So a decompression bomb fills no memory.
    """
    kept, size = [], 0
    for piece in pieces():
        size += len(piece)
        check_unpacked_size(size, limit)
        if size <= _UNPACKED_AT_ONCE:
            kept.append(piece)
        else:
            kept.clear()
    return b"".join(kept if size <= _UNPACKED_AT_ONCE else pieces())
