"""Finding the volumes on which corrections files were made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from core.corrections import Corrections, apply_corrections
from core.errors import RadarDataError
from dashboard.exports import download_name
from dashboard.state.choices import History
from dashboard.state.dealiaser import Dealiaser
from dashboard.state.shown import ShownVolume, compute_for
from dashboard.state.volumes import FILE, Source, Upload


@dataclass
class Replayed:
    """What to add to the `Choices` of these names, and why any file was not replayed."""

    edits: dict[Source, History] = field(default_factory=dict)
    saved: dict[Source, dict[str, Any]] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)


def corrections_for(shown: ShownVolume | None, name: str, content: bytes) -> Corrections:
    """Read a corrections file. Raise an error unless it can be replayed on this result."""
    try:
        corrections = Corrections.from_json(content)
        if shown is None:
            raise RadarDataError("Open the radar file that it was made on first.")
        apply_corrections(shown.automatic, corrections)
    except RadarDataError as error:
        raise RadarDataError(f"{name} was not replayed. {error}") from error
    return corrections


def replay_on_volumes(session: Dealiaser, files: Sequence[Upload]) -> Replayed:
    """In a job, try the files on one volume after another, until each has found its own."""
    replayed = Replayed()
    waiting = list(files)
    errors: dict[str, str] = {}  # by the file's name: its error on the likeliest volume
    for shown in _results(session, files):
        for name, content in list(waiting):
            try:
                corrections = corrections_for(shown, name, content)
            except RadarDataError as error:
                if name not in errors or (shown and _is_named_after(shown.request.source, name)):
                    errors[name] = str(error)
                continue
            assert shown is not None
            request = shown.request
            waiting.remove((name, content))
            if request.source in replayed.edits:
                replayed.errors.append(f"{name} was not replayed: another file corrects the same volume.")
                continue
            replayed.edits[request.source] = request.history.then(corrections, request.measurement)
            if request.source in request.saved:
                replayed.saved[request.source] = request.saved[request.source]
        if not waiting:
            break
    replayed.errors += [errors[name] for name, _ in waiting]
    return replayed


def _results(session: Dealiaser, files: Sequence[Upload]) -> Iterator[ShownVolume | None]:
    """Yield the result on the page, and then those of the other volumes, the likeliest first."""
    shown = session.shown
    yield shown
    if shown is None or shown.request.source.key != FILE:
        return
    request = shown.request
    others = [volume for volume in request.file_set.volumes if volume is not request.source]
    others.sort(key=lambda volume: not any(_is_named_after(volume, name) for name, _ in files))
    for volume in others:
        try:
            with session.jobs.turn(go_last=True):
                result = compute_for(request, volume, session.capacity)
        except RadarDataError:
            continue  # the page says why when the user goes to it
        yield result


def _is_named_after(volume: Source, name: str) -> bool:
    return name.endswith(download_name(volume.file_name, "corrections", ".json"))
