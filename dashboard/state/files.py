"""The downloads. Each is made when it is asked for, from what the page shows once earlier changes are in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.errors import RadarDataError
from core.explore.bearings import Bearings
from core.explore.ring import Ring
from core.writers import FORMATS, encode
from dashboard import exports
from dashboard.colours import Colouring
from dashboard.state.answer import Answer, ShownSweep
from dashboard.state.sentences import headline
from dashboard.state.viewpoint import Frame, Viewpoint
from dashboard.state.volumes import Volume


class File(NamedTuple):
    name: str
    content: bytes
    notes: Sequence[str] = ()  # what the format could not hold


@dataclass(frozen=True)
class Snapshot:
    """The page at one moment."""

    answer: Answer
    sweep: ShownSweep
    ring: Ring
    gate: int
    frame: Frame
    volume_format: str
    figure_format: str
    colouring: Colouring
    bearings: Bearings

    @property
    def title(self) -> str:
        return headline(self.sweep, self.answer)

    def name(self, label: str, suffix: str) -> str:
        return _name(self.answer, label, suffix)

    @property
    def ring_label(self) -> str:
        return f"{self.sweep.name}_ring_{round(self.ring.range_km, 2):g}km"


def send(
    viewpoint: Viewpoint, make: Callable[[Snapshot], File], deliver: Callable[[str, bytes], object]
) -> None:
    """Make a file in the background, and hand it to ``deliver``."""
    session = viewpoint.session
    formats, colouring = (viewpoint.volume_format, viewpoint.figure_format), viewpoint.colouring

    def work() -> File:
        shown, sweep, ring, frame = session.shown, viewpoint.sweep, viewpoint.ring, viewpoint.frame
        if shown is None or sweep is None or ring is None or frame is None:
            raise RadarDataError("There is nothing to download yet. Open a radar file first.")
        if make is volume:
            session.make_room(shown.request.source)
        return make(
            Snapshot(shown, sweep, ring, viewpoint.gate, frame, *formats, colouring, viewpoint.bearings)
        )

    def done(file: File) -> None:
        session.warn(f"{file.name}: {note}" for note in file.notes)
        deliver(file.name, file.content)

    session.jobs.submit(None, "Making the download", work, done, session.report)


def volume(page: Snapshot) -> File:
    name = page.name("dealiased", FORMATS[page.volume_format].suffix)
    return File(name, *encode(page.answer.result, page.volume_format))


def corrections(page: Snapshot) -> File:
    return File(page.name("corrections", ".json"), page.answer.request.corrections.to_json().encode())


def ring_table(page: Snapshot) -> File:
    content = exports.ring_csv(page.ring, page.answer.request.source.name)
    return File(page.name(page.ring_label, ".csv"), content)


def maps(page: Snapshot) -> File:
    view = page.gate, page.frame.x, page.frame.y
    content = exports.plan_figure(
        page.sweep.data,
        page.title,
        page.figure_format,
        *view,
        colouring=page.colouring,
        bearings=page.bearings,
    )
    return File(page.name(f"{page.sweep.name}_maps", page.figure_format), content)


def profiles(page: Snapshot) -> File:
    title = f"{page.title} · ring at {page.ring.range_km:.1f} km"
    content = exports.profiles_figure(page.ring, title, page.figure_format, bearings=page.bearings)
    return File(page.name(page.ring_label, page.figure_format), content)


def snippet(answer: Answer, format: str) -> str:
    """Return the lines of Python that give the same result."""
    request = answer.request
    refolds = [(answer.unfolded, request.refold)] if request.refold else []
    corrections_name = _name(answer, "corrections", ".json")
    return exports.python_snippet(
        answer.result,
        **request.source.origin,
        site=request.site,
        refolds=refolds,
        format=format,
        corrections_name=corrections_name,
    )


def _name(answer: Answer, label: str, suffix: str) -> str:
    source = answer.request.source
    return exports.download_name(
        source.file_name if isinstance(source, Volume) else source.name, label, suffix
    )
