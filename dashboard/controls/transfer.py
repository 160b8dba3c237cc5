"""Files to and from the browser, in chunks small enough for any websocket or notebook connection."""

from collections.abc import Callable
from typing import Any

import param

from dashboard.controls.base import Control, script

CHUNK_BYTES = 1_500_000

_SCRIPT = script("transfer.js")
_LONGEST_NAME = 255


class Upload(Control):
    """A place to drop or choose a file. Calls ``action(name, content)``, or ``refuse(message)``."""

    limit = param.Integer(doc="The largest file taken, in bytes.")
    chunk = param.Integer(CHUNK_BYTES, constant=True)
    whole_page = param.Boolean(doc="Take a file that is dropped anywhere on the app.")

    _esm = _SCRIPT

    def __init__(
        self,
        label: str,
        hint: str,
        action: Callable[[str, bytes], object],
        refuse: Callable[[str], object],
        **params: Any,
    ) -> None:
        super().__init__(label, hint, action, **params)
        self._refuse = refuse
        self._limit = self.limit
        self._name = ""
        self._missing = 0
        self._chunks: list[bytes] = []

    def receive(self, data: Any) -> None:
        match data:
            case {"name": str(name), "size": int(size)}:
                self._begin(name[:_LONGEST_NAME], size)
            case {"chunk": bytes() | memoryview() as chunk} if 0 < len(chunk) <= self._missing:
                self._add(bytes(chunk))
            case {"unreadable": True}:
                self._chunks, self._missing = [], 0
                self._refuse(f"The browser could not read {self._name}. Choose one file, not a folder.")

    def _begin(self, name: str, size: int) -> None:
        self._name, self._missing, self._chunks = name, 0, []
        if size > self._limit:
            self._refuse(
                f"{name} is {size / 1e6:,.0f} MB, and the most that can be uploaded here is "
                f"{self._limit / 1e6:,.0f} MB. Check that it is the right file."
            )
        elif size == 0:
            self._action(name, b"")
        else:
            self._missing = size

    def _add(self, chunk: bytes) -> None:
        self._chunks.append(chunk)
        self._missing -= len(chunk)
        if not self._missing:
            content, self._chunks = b"".join(self._chunks), []
            self._action(self._name, content)


class Download(Control):
    """Makes a file afresh at each press. Calls ``action(send)``, which calls ``send(name, content)``."""

    _esm = _SCRIPT

    def __init__(self, label: str, hint: str, action: Callable[..., object], **params: Any) -> None:
        super().__init__(label, hint, action, **params)
        self._files: list[tuple[str, memoryview]] = []

    def receive(self, data: Any) -> None:
        if data == "make":
            self._action(self._send)
        elif self._files:
            name, rest = self._files.pop(0)
            if len(rest) > CHUNK_BYTES:
                self._files.insert(0, (name, rest[CHUNK_BYTES:]))
            self._send_chunk()

    def _send(self, name: str, content: bytes) -> None:
        self._files.append((name, memoryview(content)))
        if len(self._files) == 1:
            self._send_chunk()

    def _send_chunk(self) -> None:
        if self._files:
            name, rest = self._files[0]
            left = max(len(rest) - CHUNK_BYTES, 0)
            self._send_msg({"name": name, "chunk": bytes(rest[:CHUNK_BYTES]), "left": left})
