"""The keywords of `dealias`: checked, recorded in the result, and read back."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import xarray as xr

import core
from core import names
from core.errors import RadarDataError
from core.inputs import gate_filter
from core.methods import check_options
from core.nyquist import checked_nyquist
from core.paper import PaperSettings
from core.wind import Wind

DualPrf = bool | Literal["always"]  # True repairs the sweeps that the file or the data shows to be dual PRF


@dataclass
class Options:
    """The keywords of :func:`core.dealias`."""

    method: str = "robust"
    nyquist: float | Mapping[str, float] | None = None
    field: str | None = None
    wind: Wind | None = None
    settings: PaperSettings | None = None
    dual_prf: DualPrf = True
    keep: gate_filter.Keep | None = None
    previous: xr.DataTree | xr.Dataset | None = None

    def __post_init__(self) -> None:
        check_options(self.method, self.wind, self.settings)
        if self.previous is not None and self.method != "robust":
            raise RadarDataError('previous= cannot guide this method. Use it with method="robust".')
        if isinstance(self.nyquist, Mapping):
            self.nyquist = {str(name): checked_nyquist(one) for name, one in self.nyquist.items()} or None
        elif self.nyquist is not None:
            self.nyquist = checked_nyquist(self.nyquist)
        self.dual_prf = _checked_dual_prf(self.dual_prf)
        self.keep = gate_filter.checked(self.keep)
        if self.method == "paper":
            self.settings = self.settings or PaperSettings()

    def nyquist_by_sweep(self, sweeps: Collection[str]) -> Mapping[str, float]:
        """Return the Nyquist velocities that the user gave, by sweep name."""
        if self.nyquist is None:
            return {}
        if not isinstance(self.nyquist, Mapping):
            return dict.fromkeys(sweeps, self.nyquist)
        for name in self.nyquist:
            if name not in sweeps:
                choice = f"Choose from: {', '.join(sweeps)}." if len(sweeps) > 1 else "Give one number."
                raise RadarDataError(f"A Nyquist velocity was given for {name}, which is not there. {choice}")
        return self.nyquist

    def record(self) -> dict[str, Any]:
        """Return the attributes that say how a result was made."""
        wind = None
        if self.wind is not None:
            wind = {key: value for key, value in asdict(self.wind).items() if value is not False}
        keywords = {
            "nyquist": self.nyquist,
            "field": self.field,
            "wind": wind,
            "settings": asdict(self.settings) if self.settings else None,
            "dual_prf": self.dual_prf,
            "keep": self.keep,
            "previous": self.previous is not None,
        }
        return {
            "ringfold_version": core.__version__,
            "ringfold_format_version": names.RESULT_FORMAT_VERSION,
            "ringfold_method": self.method,
            "ringfold_settings": json.dumps(keywords),
        }


def _checked_dual_prf(value: object) -> DualPrf:
    if not isinstance(value, str):
        return bool(value)
    if value != "always":
        raise RadarDataError(f'dual_prf cannot be {value!r:.40}. Give True, False or "always".')
    return "always"


def was_guided(result: xr.DataTree | xr.Dataset) -> bool:
    """Tell whether other volumes guided a result, in a series or as ``previous``."""
    return bool(saved_options(result)) and bool(json.loads(result.attrs["ringfold_settings"]).get("previous"))


def saved_options(tree: xr.DataTree | xr.Dataset) -> dict[str, Any]:
    """Return the keywords of :func:`core.dealias` that a result was made with: none for other data."""
    if "ringfold_method" not in tree.attrs:
        return {}
    try:
        saved = json.loads(tree.attrs["ringfold_settings"])
        return {
            "method": str(tree.attrs["ringfold_method"]),
            "nyquist": saved["nyquist"],
            "field": saved["field"],
            "wind": Wind(**saved["wind"]) if saved["wind"] else None,
            "settings": PaperSettings(**saved["settings"]) if saved["settings"] else None,
            "dual_prf": _checked_dual_prf(saved.get("dual_prf", False)),  # if not stated, there was none
            "keep": gate_filter.checked(saved.get("keep")),
        }
    except (KeyError, TypeError, ValueError) as error:  # not the JSON that `Options.record` writes
        raise RadarDataError(
            "The settings stored in this result are damaged. Dealias the original file again."
        ) from error
