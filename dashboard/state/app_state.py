"""The whole state of one app: how it opens, its address, and what is kept for a reload."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import param

from dashboard.state.capacity import Capacity
from dashboard.state.editor import Editor
from dashboard.state.links import Link, link_to, read_link
from dashboard.state.session import KeptWork, Session
from dashboard.state.viewpoint import NoResultError, Viewpoint
from dashboard.state.worklist import Worklist

# Of the viewpoint.
_NOT_KEPT = ("name", "asks_to_forget", "steps_to_play", "dark", "map_pixels", "pointed", "last_place")


class State:
    """All that one visitor, or one app in a notebook, has chosen."""

    def __init__(self, capacity: Capacity | None = None) -> None:
        self.session = Session(capacity)
        self.view = Viewpoint(self.session)
        self.editor = Editor(self.view)
        self.worklist = Worklist(self.session)
        self._link: Link = {}
        self._source: dict[str, Any] = {}  # what a link opens if it names no example
        self._held_input: list[Callable[[], object]] = []
        self.session.param.watch(lambda _: self._run_held_input(), "is_dropped")

    @property
    def query(self) -> str:
        """The end of an address that opens this view."""
        return urlencode(link_to(self.view), safe=",:/")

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

    def follow_link(self, link: Link, **source: Any) -> None:
        """Open what an address names, or else the ``source``. A wrong value is reported and ignored."""
        session = self.session
        self._link = link
        self._source = source
        linked = read_link(link)
        session.param.update(shown=None, summaries={})  # the link's sweep and ring are not of this result
        self.view.start_at(**linked.viewpoint)
        session.open(**source, example=linked.example, settings=linked.choices if link else None)
        if link:
            session.jobs.submit(None, "Opening", lambda: linked.errors, self._check_link, session.report)

    def close(self) -> KeptWork:
        """Free the results, and return what a later page needs to go on."""
        view = {name: value for name, value in self.view.param.values().items() if name not in _NOT_KEPT}
        link = link_to(self.view)
        kept = {"viewpoint": view, "tab": self.editor.tab, "tool": self.editor.tool, "link": link}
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
        if self._link and self._link != work.view["link"]:
            self.follow_link(self._link, **self._source)

    def _check_link(self, errors: list[str]) -> None:
        """Report what was wrong with a link, now that its volume is open."""
        session, view = self.session, self.view
        if session.shown and view.ring is not None and not 0 <= view.ring <= view.volume.farthest_km:
            ring, farthest = view.ring, view.volume.farthest_km
            view.ring = view.current.opening_ring
            errors = [*errors, f"There is no ring at {ring:g} km. Choose from 0 to {farthest:g} km."]
        if errors:
            session.report(" ".join([session.error, *errors]).strip())

    def _run_held_input(self) -> None:
        try:
            for change in self._held_input:
                with suppress(NoResultError):  # the result could not be made again, and the page says why
                    change()
        finally:
            self._held_input.clear()
