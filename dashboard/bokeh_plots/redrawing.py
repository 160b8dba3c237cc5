"""Drawing only what has changed."""

import weakref
from typing import Any

_BY_VALUE = str, int, float, tuple, type(None)


class Drawn:
    """Remembers what each part of a figure was last drawn from.

    Numbers, text and tuples are compared by value. Data is compared by identity, and is not kept alive.
    """

    def __init__(self) -> None:
        self._inputs: dict[str, list[Any]] = {}

    def has_changed(self, part: str, *inputs: object) -> bool:
        """Tell whether a part must be drawn again. From now on it counts as drawn from these inputs."""
        if part in self._inputs and all(map(_is_same, self._inputs[part], inputs)):
            return False
        self._inputs[part] = [each if isinstance(each, _BY_VALUE) else weakref.ref(each) for each in inputs]
        return True


def _is_same(kept: Any, new: object) -> bool:
    if isinstance(kept, weakref.ref):
        return new is not None and kept() is new  # data that has been freed gives None
    return isinstance(new, _BY_VALUE) and kept == new
