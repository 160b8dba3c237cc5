"""The whole state of one app: how it opens, its address, and what is kept for a reload."""

from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

import param

from core.errors import RadarDataError
from core.sweep.typed_numbers import typed_number
from dashboard.state.budget import Budget
from dashboard.state.choices import OPENING, Choices
from dashboard.state.editor import Editor
from dashboard.state.session import EXAMPLES, KeptWork, Session
from dashboard.state.viewpoint import Viewpoint
from dashboard.state.volumes import FILE
from dashboard.state.worklist import Worklist

LINK_KEYS = ("example", "sweep", "ring", "method")

_NOT_KEPT = ("name", "asks_to_forget", "steps_to_play", "dark", "pointed", "stop", "references")


class State:
    """All that one visitor, or one app in a notebook, has chosen."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.session = Session(budget)
        self.view = Viewpoint(self.session)
        self.editor = Editor(self.view)
        self.worklist = Worklist(self.session)
        self._link: Mapping[str, str] = {}
        self.view.param.watch(lambda *_: self.session.jobs.share.touch(), list(self.view.param))

    @property
    def query(self) -> str:
        """The end of an address that opens this view. It is empty for an upload, and for a new page."""
        session, view = self.session, self.view
        if not session.shown or session.volumes[1:] or (session.volumes and session.drop.uploads):
            return ""
        key, method = view.volume.request.source.key, session.method
        first = next(iter(view.volume.sweeps.values()))
        is_untouched = (view.current, view.ring, method) == (first, first.opening_ring, "robust")
        if is_untouched and key in (OPENING.key, FILE):
            return ""
        values = key, view.current.name, f"{round(float(view.current.ranges[view.gate]), 3):g}", method
        return urlencode(
            {name: value for name, value in zip(LINK_KEYS, values, strict=True) if value != FILE}
        )

    def watch(self, changed: Callable[[], object]) -> Callable[[], None]:
        """Call ``changed`` after every change. Return the function that ends this."""
        parts = self.session, self.session.jobs, self.view, self.editor, self.worklist
        watchers = [part.param.watch(lambda *_: changed(), list(part.param), precedence=1) for part in parts]

        def stop() -> None:
            for part, watcher in zip(parts, watchers, strict=True):
                part.param.unwatch(watcher)

        return stop

    def follow_link(self, link: Mapping[str, str], **source: Any) -> None:
        """Open what an address names, or else the ``source``. A wrong value is reported and ignored."""
        session, self._link, errors = self.session, link, []
        known = {"example": list(EXAMPLES), "method": list(Choices.param.method.objects)}
        good: dict[str, Any] = {key: link[key] for key in known if link.get(key) in known[key]}
        for key in (known.keys() & link.keys()) - good.keys():
            errors.append(f"There is no {key} {link[key]!r:.40}. Choose from {', '.join(known[key])}.")
        try:
            ring = typed_number(link["ring"], "ring") if "ring" in link else None
        except RadarDataError as error:
            ring = None
            errors.append(str(error))
        session.param.update(shown=None, summaries={})  # the link's sweep and ring are not of this result
        self.view.start_at(sweep=link.get("sweep"), ring=ring, frame=None)
        session.open(**source, **good)
        if errors:
            session.jobs.submit(
                None, "Opening", object, lambda _: session.report(" ".join(errors)), session.report
            )

    def close(self) -> KeptWork:
        """Free the results, and return what a later page needs to go on."""
        view = {name: value for name, value in self.view.param.values().items() if name not in _NOT_KEPT}
        kept = {"viewpoint": view, "tab": self.editor.tab, "tool": self.editor.tool, "query": self.query}
        self.worklist.jobs.close()
        work = self.session.close(kept)
        with param.discard_events(self.view), param.discard_events(self.editor):
            self.view.follow()
            self.editor.selected = None
        return work

    def resume(self, work: KeptWork) -> None:
        """Go on with the work of a closed page. A new link in the same tab opens on top of it."""
        # The opening maps must not pass for the visitor's own meanwhile.
        if self.session.shown and self.session.shown.request.source is not work.asked.source:
            self.session.param.update(shown=None, summaries={})
        self.editor.tab = work.view["tab"]
        self.editor.tool = work.view["tool"]
        self.view.start_at(**work.view["viewpoint"])
        self.session.resume(work)
        if "example" in self._link and urlencode(self._link) != work.view["query"]:
            self.follow_link(self._link)
