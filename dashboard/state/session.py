"""What a visitor opens: uploads, examples, and one volume after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from core.errors import RadarDataError
from core.explore.examples import SYNTHETIC, example
from core.io import memory
from core.io.examples import STORMS
from core.io.limits import check_file_size
from dashboard.state.budget import Budget, Need
from dashboard.state.choices import OPENING, PLAYGROUND, Choices, corrected_gates
from dashboard.state.dealiaser import Dealiaser
from dashboard.state.volumes import FILE, Drop, Source, Upload, name_of, sort_files, sort_source

EXAMPLES = {
    **SYNTHETIC,
    PLAYGROUND: "Figure 2 playground (synthetic)",
    **{name: storm.title for name, storm in STORMS.items()},
}

_CUT_OFF = "Your upload was cut off before it was whole. Drop the files on the page again."
_PEAK_PER_BYTE = 8  # a first guess, until an upload has arrived and its headers can be read


@dataclass
class KeptWork:
    """What a closed page leaves for its tab's return: files and choices, but no result."""

    asked: Choices
    good: Choices | None
    needs_consent: Choices | None
    unsorted: Sequence[Upload]  # they have arrived, and are not yet read
    uploaded_bytes: int
    cut_off: bool
    drops: set[Drop]
    view: dict[str, Any]  # where the user looked

    def release(self) -> None:
        for volume in (self.asked.source, *(volume for drop in self.drops for volume in drop.volumes)):
            volume.unpacked = None

    def forget(self) -> None:
        self.unsorted = ()
        for drop in self.drops:
            drop.forget()


class Session(Dealiaser):
    """One visitor's data and choices."""

    def __init__(self, budget: Budget | None = None) -> None:
        super().__init__(budget)
        self._start_again: Callable[[], None] = partial(self.ask, Choices())
        self._too_large: list[tuple[str, str]] = []  # of the files that are arriving, and why

    @property
    def volumes(self) -> list[Source]:
        """The volumes that came together with the one on the page, in order of time."""
        return self.drop.volumes if self.source.key == FILE else []

    @property
    def has_work(self) -> bool:
        """Whether there is something that would take effort to do again."""
        return bool(self.uploaded_bytes or corrected_gates(self.edits))

    def open(
        self,
        source: Any = None,
        *,
        reveal_path: bool = True,
        method: str | None = None,
        example: str | None = None,
    ) -> None:
        """Open what the app was started with, or an example in its place."""
        if source is not None:
            self._start_again = partial(self.open, source, reveal_path=reveal_path)
        self.jobs.cancel("dealias")
        self._adopt(self.copy(method=method or self.method))
        if example:
            self.choose(example)
        elif source is None:
            self.ask()
        else:
            self._open_first(name_of(source), partial(sort_source, source, self.jobs, reveal_path))

    def expect(self, files: Sequence[tuple[str, int]], take: Callable[[list[int]], object]) -> None:
        """Given names and sizes, wait for memory. Then tell ``take`` the positions of those that may come."""
        self.abandon_upload("")
        positions = []
        for position, (file, size) in enumerate(files):
            try:
                check_file_size(size)
                self.jobs.budget.check(size)
                positions.append(position)
            except RadarDataError as error:
                self._too_large.append((file, str(error)))
        name, sizes = _name_of(files), [files[position][1] for position in positions]

        def work() -> None:
            if not positions:
                raise Drop(left_out=self._too_large).refusal
            spare = max(self.jobs.budget.limit - self.jobs.share.files - sum(sizes), 0)
            self.jobs.reserve_memory(Need(int(min(_PEAK_PER_BYTE * max(sizes), spare)), upload=sum(sizes)))

        def done(_: None) -> None:
            self._incoming = sum(sizes)
            take(positions)

        def failed(error: RadarDataError) -> None:
            self.abandon_upload(f"{name} could not be opened. {error}")
            take([])

        self.jobs.submit("upload", f"Uploading {name}", work, done, failed)

    def abandon_upload(self, why: str) -> None:
        self.jobs.cancel("upload")
        self._incoming, self._too_large = 0, []
        self._settle()
        self.report(why)

    def upload(self, files: Sequence[Upload]) -> None:
        """Open a visitor's files, in place of their earlier ones."""
        too_large, self._too_large = self._too_large, []

        def sort() -> Drop:
            drop = sort_files(files, self.jobs)
            drop.left_out += too_large
            return drop

        self._incoming, self._unsorted, self.loading = sum(len(content) for _, content in files), files, None
        self._settle()
        self._open_first(_name_of([*files, *too_large]), sort)

    def choose(self, key: str) -> None:
        """Show an example or the playground, or with `FILE` the user's last volume."""
        if key != FILE and key not in self._examples:
            self._examples[key] = Source(key, EXAMPLES[key], {"example": key}, partial(example, key))
        if source := self.file if key == FILE else self._examples[key]:
            self.choose_source(source)

    def choose_source(self, source: Source) -> None:
        """Show a volume, with the choices made for its radar and with its own corrections."""

        def read() -> None:
            self.reserve_memory(source)
            if source.key in STORMS:
                source.peak = memory.estimate(memory.sweep_shapes(source.tree))
            self.switched(source)

        def done(_: None) -> None:
            self.ask(self.switched(source))
            self._end_reading()

        self._end_reading()
        self.param.update(loading=source, error="")
        self.jobs.submit(
            "read", f"Opening {source.name}", read, done, partial(self._cannot_open, source.name)
        )

    def step(self, by: int) -> None:
        """Go to a later (+1) or an earlier (-1) volume."""
        volumes, here = self.volumes, self.loading or self.source
        if here in volumes and 0 <= volumes.index(here) + by < len(volumes):
            self.choose_source(volumes[volumes.index(here) + by])

    def forget(self) -> None:
        """Delete the visitor's files and corrections, and start again."""
        self.jobs.cancel()
        self._work({}).forget()
        self._clear()
        self._start_again()

    def close(self, view: dict[str, Any]) -> KeptWork:
        """Free the result, without waking a page that is gone, and return what is worth keeping."""
        work = self._work(view)
        self.jobs.close(work.release)
        with param.discard_events(self):
            self._clear()
        return work

    def resume(self, work: KeptWork) -> None:
        """Go on with the work of a session that was closed."""
        self.jobs.cancel()
        self._examples |= {source.key: source for source in (*work.asked.edits, work.asked.source)}
        self._end_reading()
        self.good, self._held = work.good, work.good or self._held
        if work.good or work.asked.drop.volumes:
            self.ask(work.asked, consent=True)
        else:
            self._start_again()
        if work.unsorted:
            self.upload(work.unsorted)
        self.param.update(needs_consent=work.needs_consent, error=_CUT_OFF if work.cut_off else "")
        self._settle()

    def _work(self, view: dict[str, Any]) -> KeptWork:
        cut_off = 0 if self._unsorted else self._incoming
        requests = self.copy(), self.good, self.needs_consent
        return KeptWork(
            *requests, self._unsorted, self.uploaded_bytes - cut_off, cut_off > 0, self.drops, view
        )

    def _clear(self) -> None:
        self.good, self._held, self._examples = None, Choices(), {OPENING.key: OPENING}
        self._end_reading()
        self._adopt(self._held, shown=None, summaries={}, needs_nyquist=None, needs_consent=None, error="")


def _name_of(files: Sequence[tuple[str, object]]) -> str:
    return files[0][0] if len(files) == 1 else f"{len(files)} files"
