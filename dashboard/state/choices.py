"""Every choice that decides the result, each as one parameter. Its label and doc are those of its widget."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import param
import xarray as xr

from core import PaperSettings, Wind
from core.corrections import Corrections
from core.explore import SYNTHETIC, example
from core.inputs import DualPrf, Keep, saved_options, was_guided
from core.names import WITHHELD
from core.series import LONGEST_GAP, REACH
from dashboard.state.volumes import FILE, FileSet, Source

PLAYGROUND = "playground"
OPENING_EXAMPLE = "typhoon-twice"
OPENING = Source(
    OPENING_EXAMPLE,
    SYNTHETIC[OPENING_EXAMPLE],
    {"example": OPENING_EXAMPLE},
    partial(example, OPENING_EXAMPLE),
)
PLAYGROUND_CHOICES = ("speed", "direction", "radar_nyquist", "noise", "gap")
NYQUIST_RANGE = 1.0, 60.0  # m/s, of the sliders

_PAPER = PaperSettings()
# The choices that are remembered for each radar. The others hold for all data.
_BY_RADAR = ("nyquist", "field", "wind", "keep", "site", "dual_prf", "withhold", "series", "refold")
_OF_THE_DATA = ("source", "file_set", "file", "edits", "changed", "saved")  # all the others are settings


class History(NamedTuple):
    """A volume's corrections, with those before and after them for undo and redo."""

    measurement: object = None  # they hold only for this one
    past: tuple[Corrections, ...] = ()
    present: Corrections = Corrections()
    future: tuple[Corrections, ...] = ()

    def then(self, corrections: Corrections, measurement: object) -> "History":
        """Return the history after one more step."""
        return History(measurement, (*self.past, self.present), corrections)


class Choices(param.Parameterized):
    """A source and what to do with it. A copy is a request: it is never changed."""

    source: param.Parameter[Source] = param.Parameter(OPENING)
    file_set: param.Parameter[FileSet] = param.Parameter(FileSet(), doc="The user's files.")
    file: param.Parameter[Source | None] = param.Parameter(doc="The last of them that was shown.")
    edits: param.Parameter[dict[Source, History]] = param.Parameter({})
    changed: param.Parameter[dict[object, dict[str, Any]]] = param.Parameter(
        {}, doc="By radar or example, the choices that the user had changed when they last left it."
    )
    saved: param.Parameter[dict[Source, dict[str, Any]]] = param.Parameter(
        {}, doc="The choices that made each volume that is a saved result."
    )

    method: param.Selector[str] = param.Selector(
        objects={"Robust": "robust", "Paper": "paper"},
        doc="Robust is the more accurate. Paper is the method of Liu et al. (2003), ring by ring.",
    )
    nyquist: param.Parameter[float | dict[str, float] | None] = param.Parameter()
    field: param.Parameter[str | None] = param.Parameter(doc="The measured velocity to dealias")
    wind: param.Parameter[Wind | None] = param.Parameter()
    keep: param.Parameter[Keep | None] = param.Parameter()
    site: param.Parameter[tuple[float, ...] | None] = param.Parameter()
    dual_prf: param.Selector[DualPrf] = param.Selector(
        objects={"If detected": True, "Always": "always", "Never": False},
        label="Repair dual-PRF errors",
        doc="Move the gates that a dual-PRF radar puts in the wrong interval. Choose Always if you know that "
        "the radar has two PRFs, and neither its file nor its data shows that.",
    )
    withhold = param.Boolean(
        label="Leave out doubtful gates",
        doc="Blank the gates of low confidence, in the view and in every download. Robust method only.",
    )
    series = param.Boolean(
        label="Dealias as a series",
        doc="Let the volumes before and after this one settle its fold offsets. Robust method only.",
    )
    refold = param.Number(
        None,
        allow_None=True,
        softbounds=NYQUIST_RANGE,
        step=0.5,
        label="Refold at Vn (m/s)",
        doc="Take the unfolded velocity as the truth, fold it at this Nyquist velocity, and dealias it again",
    )

    k = param.Integer(
        _PAPER.k,
        bounds=(0, 8),
        label="K (neighbours)",
        doc="Removes a gate with over K missing neighbours, and fills a hole with over K valid ones",
    )
    limit = param.Number(
        _PAPER.limit, bounds=(1, 2), step=0.05, label="LIMIT (× Vn)", doc="A larger jump is taken for a fold"
    )
    window_rays = param.Integer(
        _PAPER.window[0], bounds=(3, 15), step=2, label="Window (rays)", doc="Rays in the continuity window"
    )
    window_gates = param.Integer(
        _PAPER.window[1], bounds=(3, 15), step=2, label="Window (gates)", doc="Gates in the continuity window"
    )
    repeats = param.Integer(
        _PAPER.repeats, bounds=(0, 2), label="Repeats (passes)", doc="How often the steps are run again"
    )

    # The playground. Its defaults are the paper's Figure 2.
    speed = param.Number(
        28.0, bounds=(0, 80), label="Wind speed (m/s)", doc="The speed of a wind that is the same everywhere"
    )
    direction = param.Number(
        180.0, bounds=(0, 360), step=5, label="Wind from (°)", doc="Clockwise from north"
    )
    radar_nyquist = param.Number(
        15.0,
        softbounds=NYQUIST_RANGE,
        step=0.5,
        label="Radar's Vn (m/s)",
        doc="The Nyquist velocity of the imagined radar",
    )
    noise = param.Number(
        0.0, bounds=(0, 15), step=0.5, label="Noise (m/s)", doc="The standard deviation of each gate's error"
    )
    gap = param.Number(0.0, bounds=(0, 350), step=5, label="Gap (°)", doc="The width of a wedge with no echo")

    @property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in NAMES}

    @property
    def initial_values(self) -> dict[str, Any]:
        """The settings with which the source opens on a new page."""
        defaults = {name: Choices.param[name].default for name in NAMES if name not in _OF_THE_DATA}
        return defaults | self.saved.get(self.source, {})

    @property
    def history(self) -> History:
        return self.edits.get(self.source, History())

    @property
    def corrections(self) -> Corrections:
        return self.history.present

    @property
    def settings(self) -> PaperSettings:
        return PaperSettings(self.k, self.limit, (self.window_rays, self.window_gates), self.repeats)

    @property
    def playground(self) -> dict[str, float] | None:
        """The arguments of `uniform_wind`, while the playground is the source."""
        if self.source.key != PLAYGROUND:
            return None
        return {
            "speed": self.speed,
            "direction": self.direction,
            "nyquist": self.radar_nyquist,
            "noise": self.noise,
            "gap": self.gap,
        }

    @property
    def measurement(self) -> tuple[object, ...]:
        """What decides a source's folded velocities."""
        return self.nyquist, self.field, self.refold, self.playground

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `core.dealias`. Each method's settings are kept while the other is in use."""
        options: dict[str, Any] = {"method": self.method, "keep": self.keep}
        if self.method == "robust":
            options.update(wind=self.wind, dual_prf=self.dual_prf)
        else:
            options.update(settings=self.settings)
        if not self.refold:
            options.update(nyquist=self.nyquist, field=self.field)
        return options

    @property
    def has_neighbour(self) -> bool:
        """Whether another volume of this radar is near enough in time. An unknown time parts none."""
        time = self.source.time
        for other in self.file_set.neighbours(self.source, 1, 1):
            is_far = time is not None and other.time is not None and abs(other.time - time) > LONGEST_GAP
            if other is not self.source and not is_far:
                return True
        return False

    @property
    def can_be_series(self) -> bool:
        return self.method == "robust" and not self.refold and self.has_neighbour

    @property
    def is_series(self) -> bool:
        return self.series and self.can_be_series

    @property
    def series_volumes(self) -> list[Source]:
        """The volumes that a result in series depends on, in order of time."""
        return self.file_set.neighbours(self.source, REACH, REACH)

    @property
    def lacks_neighbours(self) -> bool:
        """Whether the source is a saved result that other volumes guided, and none of them is here."""
        return bool(self.saved.get(self.source, {}).get("series")) and not self.has_neighbour

    @property
    def basis(self) -> tuple[object, ...]:
        """What decides the method's own result."""
        return self._dealiasing, self.is_as_saved

    @property
    def _dealiasing(self) -> tuple[object, ...]:
        return self.source, self.site, self.measurement, self.options, self.is_series

    @property
    def outcome(self) -> tuple[object, ...]:
        """What decides the result on the page."""
        return self.basis, self.corrections, self.withhold

    @property
    def is_as_saved(self) -> bool:
        """Whether the source is a saved result, and no setting that it was made with has been changed."""
        saved = self.saved.get(self.source)
        if saved is None:
            return False
        if saved["withhold"] and not self.withhold:  # the file lacks the doubtful gates
            return False
        as_saved = self.copy(**saved).copy(site=self.site)
        return self._dealiasing == as_saved._dealiasing

    def copy(self, **changes: Any) -> "Choices":
        return Choices(**(self.values | changes))

    def with_settings(self, settings: Mapping[str, Any] | None) -> "Choices":
        """Return these choices with the settings of a link, and no others. With None they stay."""
        return self.copy() if settings is None else self.copy(**(self.initial_values | dict(settings)))

    def with_file_set(self, file_set: FileSet) -> "Choices":
        """Return these choices for new files, without any that were made for the earlier files."""
        choices = self.for_source(OPENING) if self.source.key == FILE else self
        of_examples = {key: values for key, values in choices.changed.items() if isinstance(key, str)}
        return choices.copy(file_set=file_set, file=None, changed=of_examples, saved={})

    def with_saved_result(self, source: Source, tree: xr.DataTree) -> "Choices":
        """If a volume is a saved result that is read for the first time, add its settings and corrections."""
        if source.key != FILE or source in self.saved:
            return self
        options = saved_options(tree)
        if not options:
            return self
        saved = _DEFAULTS | {name: value for name, value in options.items() if name in NAMES}
        if options["settings"]:
            saved |= paper_choices(options["settings"])
        saved["series"] = was_guided(tree)
        saved["withhold"] = bool(tree.attrs.get(WITHHELD))
        history = History(Choices(**saved).measurement, present=Corrections.from_result(tree))
        return self.copy(saved=self.saved | {source: saved}, edits=self.edits | {source: history})

    def for_source(self, source: Source) -> "Choices":
        """Return the choices for another source: its own, with what the user has changed for its radar."""
        this_radar = _radar_of(self.source)
        changes = {name: getattr(self, name) for name in self.changed.get(this_radar, ())}
        for name, initial in self.saved.get(self.source, _DEFAULTS).items():
            if getattr(self, name) != initial:
                changes[name] = getattr(self, name)
        changed = self.changed | {this_radar: changes}
        values = self.saved.get(source, _DEFAULTS) | changed.get(_radar_of(source), {})
        file = source if source.key == FILE else self.file
        return self.copy(**values, source=source, changed=changed, file=file)

    def valid_edits(self) -> dict[Source, History]:
        """Return the corrections whose files are still there, and whose measurement is still the same."""
        valid = {}
        for source, history in self.edits.items():
            is_there = source.key != FILE or source in self.file_set.volumes
            if is_there and history.measurement == self.for_source(source).measurement:
                valid[source] = history
        return valid


NAMES = tuple(name for name in Choices.param if name != "name")
_DEFAULTS = {name: Choices.param[name].default for name in _BY_RADAR}


def _radar_of(source: Source) -> object:
    """Return what the volumes that share their choices have in common."""
    return source.radar if source.key == FILE else source.key


def paper_choices(settings: PaperSettings) -> dict[str, Any]:
    """Return the paper's settings as values of `Choices`."""
    rays, gates = settings.window
    return {
        "k": settings.k,
        "limit": settings.limit,
        "repeats": settings.repeats,
        "window_rays": rays,
        "window_gates": gates,
    }


def corrected_gates(edits: dict[Source, History]) -> int:
    return sum(history.present.gates for history in edits.values())
