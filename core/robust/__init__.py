"""The default method: the paper's steps (noise, continuity, offset, edges), each made strong."""

from core.robust.dual_prf import unfold_repaired
from core.robust.method import continuous_echoes, unfold
from core.robust.warm_up import compile_ahead

__all__ = ["compile_ahead", "continuous_echoes", "unfold", "unfold_repaired"]
