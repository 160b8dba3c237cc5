"""Files to and from the browser, in chunks small enough for any websocket or notebook connection.

Panel's FileInput and FileDropper start sending before the server knows the size, so an upload could neither
wait for memory nor be refused, and neither takes a drop anywhere on the page. Its FileDownload sends a file
as one base64 string, which shows no progress and stays in the server's memory as long as the page is open.
"""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import param

from dashboard.controls.components import Control, script

CHUNK_BYTES = 1_500_000

_SCRIPT = script("transfer.js")
_LONGEST_NAME = 255
_MOST_FILES = 2000

Admit = Callable[[list[tuple[str, int]], Callable[[list[int]], object]], object]


class Uploads(Control):
    """A place to drop or choose files. Calls ``action([(name, content), ...])``, or ``refuse(message)``.

    First it calls ``admit([(name, size), ...], take)``. Nothing is sent until that calls ``take`` with the
    positions of the files that may come. A drop anywhere on the app counts.
    """

    several = param.Boolean(True)
    chunk = param.Integer(CHUNK_BYTES, constant=True)

    _esm = _SCRIPT

    def __init__(
        self, action: Callable[..., object], refuse: Callable[[str], object], admit: Admit, **params: Any
    ) -> None:
        super().__init__(action, kind="Uploads", **params)
        self._refuse, self._admit = refuse, admit
        self._number = 0  # of the newest offer
        self._files: list[tuple[str, int, io.BytesIO]] = []

    def receive(self, data: Any) -> None:
        match data:
            case {"number": int(number), "offer": list(offer)} if offer and all(map(_is_file, offer)):
                self._number, self._files = number, []
                if len(offer) > _MOST_FILES:
                    self.stop(f"These are {len(offer):,} files. Drop at most {_MOST_FILES:,} at a time.")
                else:
                    files = [(name[:_LONGEST_NAME], size) for name, size in offer]
                    self._admit(files, partial(self._take, number, files))
            case {"number": self._number, "chunk": bytes() | memoryview() as chunk} if self._files:
                self._add(memoryview(chunk))
            case {"unreadable": True}:
                self.stop("The browser could not read the files. Check that they are still there.")

    def stop(self, why: str = "") -> None:
        """Give up any upload that is on its way."""
        self._take(self._number, [], [])
        self._refuse(why)

    def _take(self, number: int, files: list[tuple[str, int]], positions: list[int]) -> None:
        if number == self._number:
            self._files = [(*files[position], io.BytesIO()) for position in positions]
            self.send({"number": number, "take": positions})
            if positions:
                self._add(memoryview(b""))

    def _add(self, chunk: memoryview) -> None:
        """The files come as one stream, so that many small ones take no more round trips than a large one."""
        for _, size, content in self._files:
            chunk = chunk[content.write(chunk[: size - content.tell()]) :]
        if all(content.tell() == size for _, size, content in self._files):
            files, self._files = self._files, []
            self._action([(name, content.getvalue()) for name, _, content in files])


class Upload(Uploads):
    """The same for one small file, of at most ``limit`` bytes. Calls ``action(name, content)``."""

    def __init__(
        self,
        action: Callable[[str, bytes], object],
        refuse: Callable[[str], object],
        limit: int,
        **params: Any,
    ) -> None:
        def admit(files: list[tuple[str, int]], take: Callable[[list[int]], object]) -> None:
            name, size = files[0]
            if len(files) > 1:
                self.stop(f"These are {len(files)} files, and “{self.label}” takes one.")
            elif size > limit:
                self.stop(
                    f"{name} is {size / 1e6:,.0f} MB, and the most that can be uploaded here is "
                    f"{limit / 1e6:,.0f} MB. Check that it is the right file."
                )
            else:
                take([0])

        super().__init__(lambda files: action(*files[0]), refuse, admit, several=False, **params)


class Download(Control):
    """Makes a file afresh at each press. Calls ``action(send)``, which calls ``send(name, content)``."""

    _esm = _SCRIPT

    def __init__(self, action: Callable[..., object], **params: Any) -> None:
        super().__init__(action, **params)
        self._files: list[tuple[str, memoryview]] = []

    def receive(self, data: Any) -> None:
        if data == "make":
            self._action(self._queue)
        elif self._files:
            name, rest = self._files.pop(0)
            if len(rest) > CHUNK_BYTES:
                self._files.insert(0, (name, rest[CHUNK_BYTES:]))
            self._send_chunk()

    def _queue(self, name: str, content: bytes) -> None:
        self._files.append((name, memoryview(content)))
        if len(self._files) == 1:
            self._send_chunk()

    def _send_chunk(self) -> None:
        if self._files:
            name, rest = self._files[0]
            left = max(len(rest) - CHUNK_BYTES, 0)
            self.send({"name": name, "chunk": bytes(rest[:CHUNK_BYTES]), "left": left})


def _is_file(entry: Any) -> bool:
    match entry:
        case [str(), int(size)]:
            return size >= 0
    return False
