"""Sorting inputs into volumes by their marks, whether they hold whole sweeps or NEXRAD's chunks."""

from collections.abc import Sequence

from core.io.join import live_chunks, scans
from core.io.join.live_chunks import Chunk
from core.io.join.outlines import Outline

Mark = Outline | Chunk


def sorted_into_volumes(inputs: Sequence[Sequence[Mark]]) -> list[tuple[float, list[int]]]:
    """Return each volume's start, in seconds since 1970, and the indices of its inputs, in the order of time.

    An input has several marks if it is an archive. One that reaches into several volumes stays alone.
    """
    marks = [(owner, mark) for owner, some in enumerate(inputs) for mark in some]
    outlines = [(owner, mark) for owner, mark in marks if isinstance(mark, Outline)]
    chunks = [(owner, mark) for owner, mark in marks if isinstance(mark, Chunk)]
    runs = [[outlines[i][0] for i in run] for run in scans.volumes([mark for _, mark in outlines])]
    runs += [[chunks[i][0] for i in run] for run in live_chunks.volumes([mark for _, mark in chunks])]
    reached = [0] * len(inputs)
    for owner in (owner for run in runs for owner in set(run)):
        reached[owner] += 1
    groups = [sorted({owner for owner in run if reached[owner] == 1}) for run in runs]
    groups += [[owner] for owner, count in enumerate(reached) if count > 1]
    return sorted((min(mark.start for i in group for mark in inputs[i]), group) for group in groups if group)
