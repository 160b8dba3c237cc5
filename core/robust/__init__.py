"""The default method: the paper's steps (noise, continuity, offset, edges), each made strong."""

from core.robust.method import unfold

__all__ = ["unfold"]
