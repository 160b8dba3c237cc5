"""Hand the memory of visitors who have left back to the system."""

import ctypes
import gc
import sys

_ROUNDS = 3  # a session's last job may still be running when its visitor leaves


class MemoryReturn:
    """glibc keeps what Python frees, in case it is needed again. A volume is too much to keep."""

    def __init__(self) -> None:
        self._rounds = 0
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None

    def visitor_left(self, _context: object) -> None:
        """Note that there is memory to give back."""
        self._rounds = _ROUNDS

    def give_back(self) -> None:
        """Call every few seconds. It does nothing unless someone has just left."""
        if self._rounds:
            self._rounds -= 1
            gc.collect()
            if self._trim:
                self._trim(0)
