"""Files to and from the browser, in chunks small enough for any websocket or notebook connection.

Panel's FileInput and FileDropper start sending before the server knows the size, so an upload that does not
fit could not be refused, and neither takes a drop anywhere on the page. Its FileDownload sends a file as one
base64 string, which shows no progress and stays in the server's memory as long as the page is open.
"""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param

from dashboard.controls.components import Control, script
from dashboard.updates import is_preview, served_document

CHUNK_BYTES = 1_500_000

_SCRIPT = script("transfer.js")
_LONGEST_NAME = 500  # characters, with the folders
_MOST_FILES = 2000

Admit = Callable[[list[tuple[str, int]]], list[int]]


@dataclass
class _ArrivingFile:
    name: str
    size: int
    content: io.BytesIO = field(default_factory=io.BytesIO)

    @property
    def missing_bytes(self) -> int:
        return self.size - self.content.tell()


@dataclass
class _LeavingFile:
    view: int  # that asked for it
    name: str
    rest: memoryview


class Uploads(Control):
    """A place to drop or choose files. Calls ``action([(name, content), ...])``, or ``refuse(message)``.

    First it calls ``admit([(name, size), ...])``, which returns the indices of the files that the browser
    may send. A drop anywhere on the app counts.
    """

    several = param.Boolean(True)
    chunk = param.Integer(CHUNK_BYTES, constant=True)
    as_text = param.Boolean(doc="Send chunks in Base64. Binary data would close Panel Preview's connection.")

    _esm = _SCRIPT

    def __init__(
        self, action: Callable[..., object], refuse: Callable[[str], object], admit: Admit, **params: Any
    ) -> None:
        super().__init__(action, kind="Uploads", as_text=is_preview(served_document()), **params)
        self._refuse = refuse
        self._admit = admit
        self._number = 0  # of the newest offer
        self._files: list[_ArrivingFile] = []

    def receive(self, data: Any) -> None:
        match data:
            case {"number": int(number), "offer": list(offer)} if offer and all(map(_is_file, offer)):
                self._number = number
                if len(offer) > _MOST_FILES:
                    self.stop(f"These are {len(offer):,} files. Drop at most {_MOST_FILES:,} at a time.")
                else:
                    files = [(name[-_LONGEST_NAME:], size) for name, size in offer]
                    self._take(files, self._admit(files))
            case {"number": self._number, "chunk": bytes() | memoryview() as chunk} if self._files:
                self._add(memoryview(chunk))
            case {"number": self._number, "chunk": str(text)} if self._files and self.as_text:
                self._add(memoryview(base64.b64decode(text)))
            case {"unreadable": True}:
                self.stop("The browser could not read the files. Check that they are still there.")

    def stop(self, why: str = "") -> None:
        """Give up any upload that is on its way."""
        self._take([], [])
        self._refuse(why)

    def _take(self, offered: list[tuple[str, int]], indices: list[int]) -> None:
        """Tell the browser which of its files to send."""
        self._files = [_ArrivingFile(*offered[index]) for index in indices]
        self.send({"number": self._number, "take": indices})
        if indices:
            self._add(memoryview(b""))  # if all the files are empty, no chunk will come

    def _add(self, chunk: memoryview) -> None:
        """The files come as one stream, so that many small ones take no more round trips than a large one."""
        for file in self._files:
            written = file.content.write(chunk[: file.missing_bytes])
            chunk = chunk[written:]
        if not any(file.missing_bytes for file in self._files):
            uploads = [(file.name, file.content.getvalue()) for file in self._files]
            self._files = []
            self._action(uploads)


class Upload(Uploads):
    """The same for one small file, of at most ``limit`` bytes. Calls ``action(name, content)``."""

    def __init__(
        self,
        action: Callable[[str, bytes], object],
        refuse: Callable[[str], object],
        limit: int,
        **params: Any,
    ) -> None:
        def admit(files: list[tuple[str, int]]) -> list[int]:
            name, size = files[0]
            if len(files) > 1:
                refuse(f"These are {len(files)} files, and “{self.label}” takes one.")
                return []
            if size > limit:
                refuse(
                    f"{name} is {size / 1e6:,.0f} MB, and the most that can be uploaded here is "
                    f"{limit / 1e6:,.0f} MB. Check that it is the right file."
                )
                return []
            return [0]

        super().__init__(lambda files: action(*files[0]), refuse, admit, several=False, **params)


class Download(Control):
    """Makes a file afresh at each press. Calls ``action(send)``, which calls ``send(name, content)``."""

    _esm = _SCRIPT

    def __init__(self, action: Callable[..., object], **params: Any) -> None:
        super().__init__(action, **params)
        self._files: list[_LeavingFile] = []

    def receive(self, data: Any) -> None:
        match data:
            case {"make": int(view)}:
                self._action(partial(self._queue, view))
            case "next" if self._files:  # the browser has the last chunk
                file = self._files[0]
                file.rest = file.rest[CHUNK_BYTES:]
                if not file.rest:
                    del self._files[0]
                self._send_chunk()

    def _queue(self, view: int, name: str, content: bytes) -> None:
        self._files.append(_LeavingFile(view, name, memoryview(content)))
        if len(self._files) == 1:
            self._send_chunk()

    def _send_chunk(self) -> None:
        if self._files:
            file = self._files[0]
            chunk = bytes(file.rest[:CHUNK_BYTES])
            self.send(
                {"view": file.view, "name": file.name, "chunk": chunk, "left": len(file.rest) - len(chunk)}
            )


def _is_file(entry: Any) -> bool:
    match entry:
        case [str(), int(size)]:
            return size >= 0
    return False
