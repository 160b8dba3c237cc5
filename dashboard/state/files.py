"""The downloads. Each is made when it is asked for, from what the page shows once earlier changes are in."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import xarray as xr

from core.errors import RadarDataError
from core.names import DEALIAS_WARNINGS
from core.series import WITHOUT_NEIGHBOUR
from core.writers import FORMATS, encode
from dashboard import exports
from dashboard.state.capacity import Capacity
from dashboard.state.choices import Choices
from dashboard.state.sentences import headline
from dashboard.state.session import Session
from dashboard.state.shown import ShownVolume, compute_for
from dashboard.state.viewpoint import Viewpoint
from dashboard.state.volumes import Source


class File(NamedTuple):
    name: str
    content: bytes
    notes: Sequence[str] = ()  # what the file could not hold


def send(view: Viewpoint, make: Callable[[Viewpoint], File], deliver: Callable[[str, bytes], object]) -> None:
    """Make a file in the background, and hand it to ``deliver``."""
    session = view.session

    def done(file: File) -> None:
        session.caveat = "\n".join(f"{file.name}: {note}" for note in file.notes)
        deliver(file.name, file.content)

    session.report("")
    session.jobs.submit(None, "Making the download", partial(make, view), done, session.report)


def volume(view: Viewpoint) -> File:
    with view.session.jobs.turn():
        return _volume_file(view.volume, view.volume_format)


def corrections(view: Viewpoint) -> File:
    """They can be saved even if their result could not be made again."""
    session = view.session
    return _corrections_file(session.shown.request if session.shown else session)


def all_volumes(view: Viewpoint) -> File:
    """Pack every volume with its corrections. One that fails is left out and named.

    Unless the user has chosen a format, each saved result keeps its own.
    """
    session = view.session
    shown = view.volume
    format = view.volume_format
    is_chosen = format != view.initial_format
    volumes = shown.request.file_set.volumes
    packed = io.BytesIO()
    notes = []
    with zipfile.ZipFile(packed, "w") as archive:
        for number, source in enumerate(volumes, 1):
            with _turn(session, number, len(volumes)):
                try:
                    made = _files_of(source, shown, format, is_chosen, session.capacity)
                except RadarDataError as error:
                    notes.append(f"{source.name} was left out. {error}")
                    continue
            prefix = f"{number}_" if made[0].name in archive.namelist() else ""
            for file in made:
                archive.writestr(prefix + file.name, file.content)
                notes += [f"{file.name}: {note}" for note in file.notes]
    name = exports.download_name(volumes[0].file_name, f"{len(volumes)}_volumes", ".zip")
    return File(name, packed.getvalue(), notes)


def ring_table(view: Viewpoint) -> File:
    return File(_ring_name(view, ".csv"), exports.ring_csv(view.profiles, view.volume.request.source.name))


def wind_table(view: Viewpoint) -> File:
    return File(_name(view.volume.request, "wind", ".csv"), exports.wind_csv(_profile_of(view.volume)))


def all_wind_tables(view: Viewpoint) -> File:
    """Put the profiles of all volumes into one table. A volume that has none is left out and named."""
    session = view.session
    shown = view.volume
    volumes = shown.request.file_set.volumes
    profiles = []
    notes = []
    for number, source in enumerate(volumes, 1):
        with _turn(session, number, len(volumes)):
            try:
                profiles.append(_profile_of(_result_of(source, shown, session.capacity)))
            except RadarDataError as error:
                notes.append(f"{source.name} was left out. {error}")
    if not profiles:
        raise RadarDataError(notes[0])
    name = exports.download_name(volumes[0].file_name, f"{len(volumes)}_volumes_wind", ".csv")
    return File(name, exports.wind_csv(*profiles), notes)


def couplets_table(view: Viewpoint) -> File:
    return File(_name(view.volume.request, "couplets", ".csv"), exports.couplets_csv(view.volume.couplets))


def maps(view: Viewpoint) -> File:
    format = view.figure_format
    content = exports.maps_slide(view.map_scene, headline(view), format)
    return File(_name(view.volume.request, f"{view.current.name}_maps", format), content)


def profiles(view: Viewpoint) -> File:
    scene = view.ring_scene
    format = view.figure_format
    title = f"{headline(view)} · ring at {scene.ring.range_km:.1f} km"
    content = exports.profiles_figure(
        scene.ring,
        title,
        format,
        bearings=view.current.bearings,
        x_range=scene.frame.x,
        y_range=scene.frame.y,
    )
    return File(_ring_name(view, format), content)


def web_page(view: Viewpoint) -> File:
    content = exports.scenes_handout(view.map_scene, view.ring_scene, headline(view))
    return File(_name(view.volume.request, view.current.name, ".html"), content)


def snippet(shown: ShownVolume, format: str) -> str:
    """Return the lines of Python that give the same result."""
    request = shown.request
    origin = {"playground": request.playground} if request.playground else request.source.origin
    series = None
    if request.is_series and not shown.is_as_saved:
        series = [volume.origin["file_name"] for volume in request.series_volumes]
    return exports.python_snippet(
        shown.result,
        **origin,
        site=request.site,
        refolds=[(shown.unfolded, request.refold)] if request.refold else [],
        format=format,
        corrections_name=_name(request, "corrections", ".json"),
        series=series,
        as_saved=shown.is_as_saved,
        uncorrected=shown.is_as_saved and shown.automatic is not shown.tree,
    )


@contextmanager
def _turn(session: Session, number: int, total: int) -> Iterator[None]:
    """Wait for the server's turn for one of several volumes. Other visitors may come between them."""
    with session.jobs.turn(go_last=number > 1):
        session.jobs.say(f"Making the download: volume {number} of {total}")
        yield


def _result_of(source: Source, shown: ShownVolume, capacity: Capacity) -> ShownVolume:
    return shown if source is shown.request.source else compute_for(shown.request, source, capacity)


def _profile_of(shown: ShownVolume) -> xr.Dataset:
    if shown.profile.data is None:
        raise RadarDataError(shown.profile.refusal)
    return shown.profile.data


def _files_of(
    source: Source, shown: ShownVolume, format: str, is_chosen: bool, capacity: Capacity
) -> list[File]:
    """Return the result of a volume that came with the one shown, and its corrections if it has any."""
    shown = _result_of(source, shown, capacity)
    volume = _volume_file(shown, format if is_chosen else shown.saved_format or format)
    warnings = shown.result.attrs.get(DEALIAS_WARNINGS, "").splitlines()
    of_neighbours = [line for line in warnings if line.startswith(WITHOUT_NEIGHBOUR)]
    files = [volume._replace(notes=[*volume.notes, *of_neighbours])]
    if shown.request.corrections:
        files.append(_corrections_file(shown.request))
    return files


def _volume_file(shown: ShownVolume, format: str) -> File:
    content, notes = encode(shown.result, format)
    name = exports.result_name(shown.request.source.file_name, FORMATS[format].suffix)
    return File(name, content, notes)


def _corrections_file(request: Choices) -> File:
    return File(_name(request, "corrections", ".json"), request.corrections.to_json().encode())


def _ring_name(view: Viewpoint, suffix: str) -> str:
    return _name(view.volume.request, f"{view.sweep}_ring_{round(view.profiles.range_km, 2):g}km", suffix)


def _name(request: Choices, label: str, suffix: str) -> str:
    return exports.download_name(request.source.file_name, label, suffix)
