"""The whole state of one app: how it opens, its address, and what is kept for a reload."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import param

from core.errors import RadarDataError
from core.sweep import typed_number
from dashboard.state.capacity import Capacity
from dashboard.state.choices import OPENING, Choices
from dashboard.state.editor import Editor
from dashboard.state.session import EXAMPLES, KeptWork, Session
from dashboard.state.viewpoint import NoResultError, Viewpoint
from dashboard.state.volumes import FILE
from dashboard.state.worklist import Worklist

LINK_KEYS = ("example", "sweep", "ring", "method")

_NOT_KEPT = ("name", "asks_to_forget", "steps_to_play", "dark", "pointed", "last_place")  # of the viewpoint


class State:
    """All that one visitor, or one app in a notebook, has chosen."""

    def __init__(self, capacity: Capacity | None = None) -> None:
        self.session = Session(capacity)
        self.view = Viewpoint(self.session)
        self.editor = Editor(self.view)
        self.worklist = Worklist(self.session)
        self._link: Mapping[str, str] = {}
        self._held_input: list[Callable[[], object]] = []
        self.session.param.watch(lambda _: self._run_held_input(), "is_dropped")

    @property
    def query(self) -> str:
        """The end of an address that opens this view. It is empty for an upload, and for a new page."""
        session, view = self.session, self.view
        is_upload = bool(session.volumes and session.file_set.uploads)
        if not session.shown or len(session.volumes) > 1 or is_upload:
            return ""
        key = view.volume.request.source.key
        first = view.volume.first_sweep
        is_untouched = (
            view.current is first and view.ring == first.opening_ring and session.method == "robust"
        )
        if is_untouched and key in (OPENING.key, FILE):
            return ""
        ring_km = round(float(view.current.ranges[view.gate]), 3)
        link = {"example": key, "sweep": view.current.name, "ring": f"{ring_km:g}", "method": session.method}
        if key == FILE:
            del link["example"]
        return urlencode(link)

    def watch(self, changed: Callable[[], object]) -> Callable[[], None]:
        """Call ``changed`` after every change. Return the function that ends this.

        While the result is dropped from the cache, the page must stay as it is, so nothing is called.
        """

        def notify(*_: object) -> None:
            if not self.session.is_dropped and not self._held_input:
                changed()

        def unwatch() -> None:
            for part, watcher in zip(parts, watchers, strict=True):
                part.param.unwatch(watcher)

        parts = self.session, self.session.jobs, self.view, self.editor, self.worklist
        watchers = [part.param.watch(notify, list(part.param), precedence=1) for part in parts]
        return unwatch

    def take_input(self, change: Callable[[], object]) -> None:
        """Act on a click or an entry. If the result was dropped from the cache, first make it again."""
        if self.session.is_dropped:
            self._held_input.append(change)
            self.session.restore()
        else:
            self.session.capacity.mark_used(self.session)
            change()

    def follow_link(self, link: Mapping[str, str], **source: Any) -> None:
        """Open what an address names, or else the ``source``. A wrong value is reported and ignored."""
        session = self.session
        self._link = link
        errors = []
        chosen: dict[str, Any] = {}
        for key, options in (("example", list(EXAMPLES)), ("method", list(Choices.param.method.objects))):
            if link.get(key) in options:
                chosen[key] = link[key]
            elif key in link:
                errors.append(f"There is no {key} {link[key]!r:.40}. Choose from {', '.join(options)}.")
        try:
            ring = typed_number(link["ring"], "ring") if "ring" in link else None
        except RadarDataError as error:
            ring = None
            errors.append(str(error))
        session.param.update(shown=None, summaries={})  # the link's sweep and ring are not of this result
        self.view.start_at(sweep=link.get("sweep"), ring=ring, frame=None)
        session.open(**source, **chosen)
        if errors:  # only after opening, which clears the page's error
            message = " ".join(errors)
            session.jobs.submit(None, "Opening", lambda: message, session.report, session.report)

    def close(self) -> KeptWork:
        """Free the results, and return what a later page needs to go on."""
        view = {name: value for name, value in self.view.param.values().items() if name not in _NOT_KEPT}
        kept = {"viewpoint": view, "tab": self.editor.tab, "tool": self.editor.tool, "query": self.query}
        self._held_input.clear()
        self.worklist.jobs.close()
        work = self.session.close(kept)
        with param.discard_events(self.view), param.discard_events(self.editor):
            self.view.follow()
            self.editor.selected = None
        return work

    def resume(self, work: KeptWork) -> None:
        """Go on with the work of a closed page. A new link in the same tab opens on top of it."""
        # Meanwhile, the opening example must not be taken for the visitor's own volume.
        if self.session.shown and self.session.shown.request.source is not work.request.source:
            self.session.param.update(shown=None, summaries={})
        self.editor.tab = work.view["tab"]
        self.editor.tool = work.view["tool"]
        self.view.start_at(**work.view["viewpoint"])
        self.session.resume(work)
        if "example" in self._link and urlencode(self._link) != work.view["query"]:
            self.follow_link(self._link)

    def _run_held_input(self) -> None:
        try:
            for change in self._held_input:
                with suppress(NoResultError):  # the result could not be made again, and the page says why
                    change()
        finally:
            self._held_input.clear()
