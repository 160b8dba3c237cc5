"""Everything that decides the result, as values that never change."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from dataclasses import field as default
from functools import cached_property, partial
from typing import Any

import xarray as xr

from core.api import saved_options
from core.corrections import WITHHELD_ATTR, Corrections
from core.explore.examples import example
from core.explore.synthetic import SYNTHETIC, uniform_wind
from core.inputs.gate_filter import Keep
from core.io.site import with_site
from core.paper import PaperSettings
from core.sweep.fields import moment_fields
from core.wind import Wind

OPENING_EXAMPLE = "typhoon-twice"
PLAYGROUND, PLAYGROUND_NAME = "playground", "Figure 2 playground (synthetic)"
FILE = "file"


@dataclass(frozen=True)
class Playground:
    """The arguments of `core.explore.synthetic.uniform_wind`. The defaults are the paper's Figure 2."""

    speed: float = 28.0
    direction: float = 180.0
    nyquist: float = 15.0
    noise: float = 0.0
    gap: float = 0.0


@dataclass(frozen=True, eq=False)
class Source:
    """A volume and where it came from. ``key`` is an example's name, `PLAYGROUND` or `FILE`."""

    key: str
    name: str
    load: Callable[[], xr.DataTree]
    origin: dict[str, Any]  # how the Python snippet gets the same volume

    @cached_property
    def tree(self) -> xr.DataTree:
        return self.load()

    @property
    def playground(self) -> Playground:
        """The playground's values, which are Figure 2's for any other source."""
        return Playground(**self.origin.get("playground", {}))

    def continues(self, other: "Source") -> bool:
        """Tell whether two sources are the same scene, so that sweep, ring and zoom carry over."""
        return self is other or self.key == other.key == PLAYGROUND

    @classmethod
    def of_example(cls, name: str) -> "Source":
        return cls(name, SYNTHETIC[name], partial(example, name), {"example": name})

    @classmethod
    def of_playground(cls, playground: Playground) -> "Source":
        wind = asdict(playground)
        return cls(PLAYGROUND, PLAYGROUND_NAME, partial(uniform_wind, **wind), {"playground": wind})

    @classmethod
    def of_file(cls, name: str, tree: xr.DataTree, in_snippet: str | None) -> "Source":
        return cls(FILE, name, lambda: tree, {"file_name": in_snippet})


@dataclass(frozen=True)
class Request:
    """A source and what to do with it. Each method's settings are kept while the other is in use."""

    source: Source
    method: str = "robust"
    nyquist: float | None = None
    field: str | None = None
    wind: Wind | None = None
    settings: PaperSettings = default(default_factory=PaperSettings)
    refold: float | None = None  # the Nyquist velocity of "Fold it yourself"
    corrections: Corrections = default(default_factory=Corrections)
    withhold: bool = False
    compare: bool = False  # also run the other method
    dual_prf: bool = True
    keep: Keep | None = None
    site: tuple[float, float, float] | None = None  # in place of the file's

    @property
    def tree(self) -> xr.DataTree:
        """The source's volume, where the user says that it stands."""
        return with_site(self.source.tree, self.site) if self.site else self.source.tree

    @property
    def measurement(self) -> tuple[object, ...]:
        """What decides the folded velocities. Corrections hold only while this stays the same."""
        return self.source, self.nyquist, self.field, self.refold

    @property
    def other_method(self) -> str:
        return "paper" if self.method == "robust" else "robust"

    def options(self, method: str) -> dict[str, Any]:
        """Return the keywords that `core.dealias` takes for this method."""
        own = (
            {"wind": self.wind, "dual_prf": self.dual_prf}
            if method == "robust"
            else {"settings": self.settings}
        )
        given = {} if self.refold else {"nyquist": self.nyquist, "field": self.field}
        return {"method": method, "keep": self.keep, **own, **given}

    def for_source(self, source: Source) -> "Request":
        """Start afresh on another source, with the same method. A saved result brings its own choices."""
        fresh = Request(source, method=self.method, settings=self.settings, compare=self.compare)
        if source.key != FILE:
            return fresh
        if self.keep and source.continues(self.source):  # the next volume of a series has the same noise
            fields = {field for sweep in source.tree.children.values() for field in moment_fields(sweep)}
            fits = {name.lower() for name in self.keep} <= {field.lower() for field in fields}
            fresh = replace(fresh, keep=self.keep if fits else None)
        saved = {name: value for name, value in saved_options(source.tree).items() if value is not None}
        withheld = bool(source.tree.attrs.get(WITHHELD_ATTR))
        return replace(fresh, **saved, corrections=Corrections.from_result(source.tree), withhold=withheld)
