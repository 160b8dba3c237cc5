"""What a visitor opens: uploads, examples, and one volume after another."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param
import xarray as xr

from core.errors import RadarDataError, TooLargeError
from core.explore import SYNTHETIC, example
from core.io import check_file_size, is_corrections_file
from core.io.examples import STORMS, fetch, is_cached
from dashboard.state.capacity import Capacity
from dashboard.state.choices import OPENING, PLAYGROUND, Choices, corrected_gates
from dashboard.state.dealiaser import Dealiaser, ReadVolume
from dashboard.state.replay import Replayed, replay_on_volumes
from dashboard.state.shown import ShownVolume
from dashboard.state.volumes import (
    FILE,
    FileSet,
    SortedFiles,
    Source,
    Upload,
    name_of,
    size_of,
    sort_files,
    sort_source,
)

EXAMPLES = {
    **SYNTHETIC,
    PLAYGROUND: "Figure 2 playground (synthetic)",
    **{name: storm.title for name, storm in STORMS.items()},
}

Settings = Mapping[str, Any] | None  # see `Choices.with_settings`

_CUT_OFF = "Your upload was cut off before it was whole. Drop the files on the page again."


@dataclass
class KeptWork:
    """What a closed page leaves for its tab's return: files and choices, but no result."""

    request: Choices
    last_good: Choices | None
    needs_consent: Choices | None
    file_sets: set[FileSet]
    unread: Sequence[Upload]
    uploaded_bytes: int
    was_uploading: bool
    view: dict[str, Any]  # where the user looked
    left_at: float = field(default_factory=time.monotonic)

    def forget(self) -> None:
        self.unread = ()
        for file_set in self.file_sets:
            file_set.forget()


class Session(Dealiaser):
    """One visitor's data and choices."""

    loading: param.Parameter[Source | None] = param.Parameter(doc="The source that is being read.")
    arriving_bytes = param.Integer(doc="The size of the upload that is on its way.")

    def __init__(self, capacity: Capacity | None = None) -> None:
        super().__init__(capacity)
        self._examples = {OPENING.key: OPENING}
        self._start_again: Callable[[], None] = partial(self.ask, Choices())
        self._unread: Sequence[Upload] = ()  # they have arrived, and are in no file set yet
        self._too_large: list[tuple[str, str]] = []  # the files left out of the upload on its way, and why
        with self.capacity.lock:
            self.capacity.present.add(self)

    @property
    def volumes(self) -> list[Source]:
        """The volumes that came together with the one on the page, in order of time."""
        return self.file_set.volumes if self.source.key == FILE else []

    @property
    def uploaded_bytes(self) -> int:
        in_file_sets = sum(size_of(file_set.uploads) for file_set in self._file_sets())
        return self.arriving_bytes + size_of(self._unread) + in_file_sets

    @property
    def has_work(self) -> bool:
        """Whether there is something that would take effort to do again."""
        return bool(self.uploaded_bytes or corrected_gates(self.edits))

    def open(
        self,
        source: Any = None,
        *,
        reveal_path: bool = True,
        example: str | None = None,
        settings: Settings = None,
    ) -> None:
        """Open what the app was started with, or an example in its place, with the settings of any link."""
        if source is not None:
            self._start_again = partial(self.open, source, reveal_path=reveal_path)
        self.jobs.cancel("dealias")
        if example:
            self.choose(example, settings)
        elif source is None:
            self.ask(self.for_source(OPENING).with_settings(settings))
        else:
            sort = partial(sort_source, source, reveal_path=reveal_path)
            self._open_first(name_of(source), sort, settings=settings)

    def admit_upload(self, files: Sequence[tuple[str, int]]) -> list[int]:
        """Given the names and sizes of files, return the indices of those that the browser may send."""
        self.abandon_upload("")
        admitted = []
        total = 0
        for index, (name, size) in enumerate(files):
            try:
                check_file_size(size)
                self.capacity.check_upload(size)
            except TooLargeError as error:
                self._too_large.append((name, str(error)))
            else:
                admitted.append(index)
                total += size
        try:
            if not admitted:
                raise FileSet(left_out=self._too_large).refusal
            self.capacity.make_room_for_upload(total)
        except RadarDataError as error:
            self.abandon_upload(f"{_name_of(files)} could not be opened. {error}")
            return []
        self.arriving_bytes = total
        return admitted

    def abandon_upload(self, why: str) -> None:
        self.arriving_bytes = 0
        self._too_large = []
        self.report(why)

    def upload(self, files: Sequence[Upload]) -> None:
        """Open a visitor's files, in place of their earlier ones. Corrections files are replayed."""
        too_large = self._too_large
        corrections = [(name, content) for name, content in files if is_corrections_file(content)]
        radar_files = [file for file in files if file not in corrections]
        if not radar_files:
            self.abandon_upload("\n".join(FileSet(left_out=too_large).reasons))
            self._replay(corrections)
            return

        def sort(limit: int) -> SortedFiles:
            found = sort_files(radar_files, limit)
            found.file_set.is_uploaded = True
            found.file_set.to_replay = corrections
            found.file_set.left_out += too_large
            return found

        self._too_large = []
        self._unread = files
        self.param.update(arriving_bytes=0, loading=None)
        self._open_first(_name_of([*radar_files, *too_large]), sort)

    def choose(self, key: str, settings: Settings = None) -> None:
        """Show an example or the playground, or with `FILE` the user's last volume."""
        if key == FILE:
            if self.file:
                self.choose_source(self.file)
            return
        if key not in self._examples:
            name = "figure2" if key == PLAYGROUND else key  # the sliders then make the playground's own wind
            self._examples[key] = Source(key, EXAMPLES[key], {"example": key}, partial(example, name))
        self.choose_source(self._examples[key], settings)

    def choose_source(self, source: Source, settings: Settings = None) -> None:
        """Show a volume, with the choices made for its radar and with its own corrections."""

        def work() -> xr.DataTree:
            if source.key in STORMS and not is_cached(source.key):
                self.jobs.say(f"Downloading {source.name}: {STORMS[source.key].megabytes:g} MB")
                fetch(source.key)
            with self.jobs.turn():
                return self._read_and_check(source)

        def done(tree: xr.DataTree) -> None:
            self.ask(self.with_saved_result(source, tree).for_source(source).with_settings(settings))
            self._end_reading()

        self._end_reading()
        self.param.update(loading=source, error="")
        self.jobs.submit(
            "read", f"Opening {source.name}", work, done, partial(self._cannot_open, source.name)
        )

    def step(self, by: int) -> None:
        """Go to a later (+1) or an earlier (-1) volume."""
        here = self.loading or self.source
        if here in self.volumes:
            index = self.volumes.index(here) + by
            if 0 <= index < len(self.volumes):
                self.choose_source(self.volumes[index])

    def forget(self) -> None:
        """Delete the visitor's files and corrections, and start again."""
        self.jobs.cancel()
        for file_set in self._file_sets():
            file_set.forget()
        self._clear()
        self._start_again()

    def close(self, view: dict[str, Any]) -> KeptWork:
        """Free the result, without changing a page that is gone, and return what is worth keeping."""
        work = KeptWork(
            request=self.copy(),
            last_good=self.last_good,
            needs_consent=self.needs_consent,
            file_sets=self._file_sets(),
            unread=self._unread,
            uploaded_bytes=self.uploaded_bytes - self.arriving_bytes,
            was_uploading=self.arriving_bytes > 0,
            view=view,
        )
        self.jobs.close()
        with param.discard_events(self):
            self._clear()
        with self.capacity.lock:
            self.capacity.present.discard(self)
        return work

    def resume(self, work: KeptWork) -> None:
        """Go on with the work of a session that was closed."""
        self.jobs.cancel()
        for source in (*work.request.edits, work.request.source):
            if source.key != FILE:
                self._examples[source.key] = source
        self._end_reading()
        self.last_good = work.last_good
        self._fallback = work.last_good or self._fallback
        if work.last_good or work.request.file_set.volumes:
            self.ask(work.request, consent=True)
        else:
            self._start_again()
        if work.unread:
            self.upload(work.unread)
        self.param.update(needs_consent=work.needs_consent, error=_CUT_OFF if work.was_uploading else "")

    def _file_sets(self) -> set[FileSet]:
        """New files do not replace the earlier ones until they have given a result."""
        return {request.file_set for request in (self, self.last_good, self.needs_consent) if request}

    def _open_first(
        self, name: str, sort: Callable[[int], SortedFiles], consent: bool = False, settings: Settings = None
    ) -> None:
        """Sort files into volumes, and show the first that can be read. ``sort`` takes the memory limit."""

        def work() -> SortedFiles:
            with self.jobs.turn():
                found = sort(self.capacity.volume_limit)
                file_set = found.file_set
                if found.tree is not None:
                    self._last_read = ReadVolume(file_set.volumes[0], found.tree)
                while file_set.volumes:
                    try:
                        return SortedFiles(file_set, self._read_and_check(file_set.volumes[0]))
                    except RadarDataError as error:
                        file_set.leave_out(file_set.volumes[0], error)
                raise file_set.refusal

        def done(found: SortedFiles) -> None:
            assert found.tree is not None
            self._end_reading()
            try:  # an archive of several volumes is kept unpacked, so it may have grown
                self.capacity.make_room_for_upload(size_of(found.file_set.uploads))
            except TooLargeError as error:
                self._cannot_open(name, error)
                return
            first = found.file_set.volumes[0]
            request = self.with_file_set(found.file_set).with_saved_result(first, found.tree)
            self.ask(request.for_source(first).with_settings(settings), consent=consent)

        self.param.update(error="", needs_consent=None)
        self.jobs.submit("read", f"Reading {name}", work, done, partial(self._cannot_open, name))

    def _show(self, shown: ShownVolume) -> None:
        super()._show(shown)
        file_set = shown.request.file_set
        if file_set.to_replay:
            files = file_set.to_replay
            file_set.to_replay = []
            self._replay(files)

    def _replay(self, files: Sequence[Upload]) -> None:
        """Replay each corrections file on the volume that it was made on."""

        def done(replayed: Replayed) -> None:
            self.param.update(saved=self.saved | replayed.saved, edits=self.edits | replayed.edits)
            if replayed.errors:
                self.report("\n".join(replayed.errors))

        self.jobs.submit(
            None, "Replaying corrections", partial(replay_on_volumes, self, files), done, self.report
        )

    def _read_and_check(self, source: Source) -> xr.DataTree:
        """Read a volume. If it is a saved result whose settings or corrections are damaged, refuse it."""
        tree = self.read(source)
        self.with_saved_result(source, tree)
        return tree

    def _refuse_source(self, request: Choices, error: RadarDataError) -> None:
        """Of several new volumes, leave out the one that failed, and try the next."""
        file_set = request.file_set
        is_new = file_set is not self._fallback.file_set
        if is_new and len(file_set.volumes) > 1 and not isinstance(error, TooLargeError):
            file_set.leave_out(request.source, error)
            self._adopt(self._fallback)
            self._open_first(file_set.volumes[0].name, lambda _: SortedFiles(file_set), consent=True)
        else:
            super()._refuse_source(request, error)

    def _cannot_open(self, name: str, error: RadarDataError) -> None:
        self._end_reading()
        self.report(f"{name} could not be opened. {error}")

    def _end_reading(self) -> None:
        self._unread = ()
        self.loading = None

    def _clear(self) -> None:
        self.last_good = None
        self._fallback = Choices()
        self._examples = {OPENING.key: OPENING}
        self._last_read = None
        self._end_reading()
        self._adopt(
            self._fallback,
            shown=None,
            references={},
            is_dropped=False,
            summaries={},
            needs_nyquist=None,
            needs_consent=None,
            error="",
        )
        self._cache_result()


def _name_of(files: Sequence[tuple[str, object]]) -> str:
    if len(files) > 1:
        return f"{len(files)} files"
    name, _ = files[0]
    return name
