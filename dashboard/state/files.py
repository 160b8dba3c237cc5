"""The downloads. Each is made when it is asked for, from what the page shows once earlier changes are in."""

import io
import zipfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from core.errors import RadarDataError
from core.writers import FORMATS, encode
from dashboard import exports
from dashboard.state.sentences import headline
from dashboard.state.shown import ShownVolume, compute, series_of
from dashboard.state.viewpoint import Viewpoint


class File(NamedTuple):
    name: str
    content: bytes
    notes: Sequence[str] = ()  # what the file could not hold


def send(view: Viewpoint, make: Callable[[Viewpoint], File], deliver: Callable[[str, bytes], object]) -> None:
    """Make a file in the background, and hand it to ``deliver``."""
    session = view.session

    def work() -> File:
        if session.shown is None:
            raise RadarDataError("There is nothing to download yet. Open a radar file first.")
        return make(view)

    def done(file: File) -> None:
        session.caveat = "\n".join(f"{file.name}: {note}" for note in file.notes)
        deliver(file.name, file.content)

    session.report("")
    session.jobs.submit(None, "Making the download", work, done, session.report)


def volume(view: Viewpoint) -> File:
    view.session.reserve_memory(view.volume.request.source)
    return _volume(view.volume, view.volume_format)


def corrections(view: Viewpoint) -> File:
    return _corrections(view.volume)


def all_volumes(view: Viewpoint) -> File:
    """Pack every volume with its corrections. One that fails is left out and named."""
    session, shown, format = view.session, view.volume, view.volume_format
    volumes, packed, notes = shown.request.drop.volumes, io.BytesIO(), []
    with zipfile.ZipFile(packed, "w") as archive:
        for number, source in enumerate(volumes, 1):
            session.reserve_memory(shown.request.source, *series_of(shown.request.switched_unread(source)))
            session.jobs.say(f"Making the download: volume {number} of {len(volumes)}")
            try:
                each = shown if source is shown.request.source else compute(shown.request.switched(source))
                made = [_volume(each, format), *([_corrections(each)] if each.request.corrections else [])]
            except RadarDataError as error:
                made = []
                notes.append(f"{source.name} was left out. {error}")
            source.unpacked = source.unpacked if source is shown.request.source else None
            twin = f"{number}_" if made and made[0].name in archive.namelist() else ""
            for file in made:
                archive.writestr(twin + file.name, file.content)
                notes += [f"{file.name}: {note}" for note in file.notes]
    name = exports.download_name(volumes[0].file_name, f"{len(volumes)}_volumes", ".zip")
    return File(name, packed.getvalue(), notes)


def ring_table(view: Viewpoint) -> File:
    return File(_ring_name(view, ".csv"), exports.ring_csv(view.profiles, view.volume.request.source.name))


def maps(view: Viewpoint) -> File:
    sweep, format, frame = view.current, view.figure_format, view.frame or view.current.whole
    shown: dict[str, Any] = {"colouring": view.colouring, "layers": view.layers, "stages": sweep.stages}
    content = exports.plan_figure(
        view.data, headline(view), format, view.gate, frame.x, frame.y, bearings=sweep.bearings, **shown
    )
    return File(_name(view.volume, f"{sweep.name}_maps", format), content)


def profiles(view: Viewpoint) -> File:
    ring, format, frame = view.profiles, view.figure_format, view.profile_frame
    title = f"{headline(view)} · ring at {ring.range_km:.1f} km"
    zoom: dict[str, Any] = {"x_range": frame.x, "y_range": frame.y} if frame else {}
    content = exports.profiles_figure(ring, title, format, bearings=view.current.bearings, **zoom)
    return File(_ring_name(view, format), content)


def web_page(view: Viewpoint) -> File:
    sweep = view.current
    content = exports.handout(
        sweep.data,
        sweep.stages,
        headline(view),
        bearings=sweep.bearings,
        colouring=view.colouring,
        gate=view.gate,
    )
    return File(_name(view.volume, sweep.name, ".html"), content)


def snippet(shown: ShownVolume, format: str) -> str:
    """Return the lines of Python that give the same result."""
    request, series = shown.request, series_of(shown.request)
    return exports.python_snippet(
        shown.result,
        **{"playground": request.playground} if request.playground else request.source.origin,
        site=request.site,
        refolds=[(shown.unfolded, request.refold)] if request.refold else [],
        format=format,
        corrections_name=_name(shown, "corrections", ".json"),
        series=[volume.origin["file_name"] for volume in series] if series[1:] else None,
        as_saved=shown.is_as_saved,
    )


def _volume(shown: ShownVolume, format: str) -> File:
    return File(_name(shown, "dealiased", FORMATS[format].suffix), *encode(shown.result, format))


def _corrections(shown: ShownVolume) -> File:
    return File(_name(shown, "corrections", ".json"), shown.request.corrections.to_json().encode())


def _ring_name(view: Viewpoint, suffix: str) -> str:
    return _name(view.volume, f"{view.sweep}_ring_{round(view.profiles.range_km, 2):g}km", suffix)


def _name(shown: ShownVolume, label: str, suffix: str) -> str:
    return exports.download_name(shown.request.source.file_name, label, suffix)
