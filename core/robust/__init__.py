"""The default method: the paper's four steps, for whole echoes and a whole volume. `method` lists them."""

from core.robust.dual_prf import unfold_repaired
from core.robust.method import compile_ahead, continuous_echoes, unfold

__all__ = ["compile_ahead", "continuous_echoes", "unfold", "unfold_repaired"]
