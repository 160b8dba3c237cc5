"""The marks of Figure 2: what each panel draws, and how it looks.

The page and the handout (`bokeh_plots.profiles`) draw from here, and so do HoloViews and the slides
(`plots.figure2`). To add a mark, list it in `PANELS`, and give it its data in `tables`. Sizes and widths are
in pixels on a screen, and in points on a slide.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from core.explore import Ring
from dashboard import colours
from dashboard.frames import Frame

Table = dict[str, np.ndarray]  # columns by name. "angles" is in degrees, and velocities are in m/s.

# In pixels.
_PANEL_SIZE = (270, 190)  # as on a laptop
_HALF_LABEL = (15, 7)
_LABEL_DISTANCES = ((27, 18), (38, 30))  # across and up, from a point to the middle of its label
_ENOUGH_ROOM = 6  # between a label and the curve


@dataclass(frozen=True)
class Mark(ABC):
    """One ``column`` of a ``table``, drawn against its angles.

    ``name`` is its group in HoloViews. With no ``colour`` it has that of the theme's text.
    """

    name: str
    table: str
    column: str
    colour: str | None = None

    @abstractmethod
    def bokeh_style(self, theme: colours.Theme) -> dict[str, Any]:
        """Return its look as properties of a Bokeh glyph, which HoloViews takes too."""

    def colour_in(self, theme: colours.Theme) -> str:
        return self.colour or theme.ink


@dataclass(frozen=True)
class Line(Mark):
    width: float = 1
    alpha: float = 1
    dashed: bool = False

    def bokeh_style(self, theme: colours.Theme) -> dict[str, Any]:
        return {
            "line_color": self.colour_in(theme),
            "line_width": self.width,
            "line_alpha": self.alpha,
            "line_dash": "5 4" if self.dashed else "solid",
        }


@dataclass(frozen=True)
class Points(Mark):
    """``folds`` names a column of fold counts, which then gives each point its fill."""

    size: float = 3.5
    marker: Literal["circle", "x"] = "circle"
    line_width: float = 0
    fill_alpha: float = 1
    folds: str | None = None

    def bokeh_style(self, theme: colours.Theme) -> dict[str, Any]:
        style = {
            "marker": self.marker,
            "size": self.size,
            "line_color": self.colour_in(theme) if self.line_width else None,
            "line_width": self.line_width,
            "fill_alpha": self.fill_alpha,
        }
        if not self.folds:
            style["fill_color"] = self.colour_in(theme)
        return style


@dataclass(frozen=True)
class Label(Mark):
    """Bold text beside each point. Its table has the way to it in pixels, as "rightward" and "upward"."""

    text: str = ""
    size: float = 11

    def bokeh_style(self, theme: colours.Theme) -> dict[str, Any]:
        return {
            "text_color": self.colour_in(theme),
            "text_font_size": f"{self.size}px",
            "text_font_style": "bold",
        }


NYQUIST = Line("Nyquist", "Nyquist velocity", "nyquist", colours.GREY, dashed=True)


def _profile(stage: str, folds: str | None = None) -> list[Mark]:
    return [
        NYQUIST,
        Line("Profile", "ring", stage, colours.GREY, alpha=0.6),
        Points("Gates", "ring", stage, colours.FOLDS[0], folds=folds),
    ]


def _repairs(stage: str) -> Mark:
    return Points("Repaired", "repaired", stage, colours.REPAIRED, marker="x", size=7, line_width=1.5)


# Figures 2a to 2d, by the stage of the ring that each shows. Later marks lie on top.
PANELS: dict[str, list[Mark]] = {
    "reference": _profile("reference"),
    "measured": [*_profile("measured"), _repairs("measured")],
    "continuous": [
        *_profile("continuous", folds="continuous_folds"),
        _repairs("continuous"),
        Points("Noise", "set aside", "continuous", colours.GREY, size=4.5, line_width=1, fill_alpha=0),
        Points("Start", "start", "continuous", size=14, line_width=2, fill_alpha=0.15),
        Label("Start", "start", "continuous", text="start"),
    ],
    "final": [*_profile("final", folds="folds"), _repairs("final")],
}


def tables(ring: Ring, frame: Frame) -> dict[str, Table]:
    """Return the data of all marks, for a view of a ring in degrees and m/s."""
    gates = {
        "angles": ring.angles,
        "reference": ring.reference,
        "measured": ring.measured,
        "continuous": ring.continuous,
        "final": ring.final,
        "continuous_folds": shown_folds(ring.continuous_folds),
        "folds": shown_folds(ring.folds),
    }
    repaired = {
        "angles": ring.angles[ring.repaired],
        "measured": ring.measured[ring.repaired],
        "continuous": np.fmax(ring.continuous, ring.set_aside)[ring.repaired],
        "final": ring.final[ring.repaired],
    }
    is_noise = np.isfinite(ring.set_aside)
    noise = {"angles": ring.angles[is_noise], "continuous": ring.set_aside[is_noise]}
    at_start = [] if ring.start is None else [ring.start]
    start = {"angles": ring.angles[at_start], "continuous": ring.continuous[at_start]}
    offsets = np.reshape([_label_offset(ring, index, frame) for index in at_start], (-1, 2))
    start |= {"rightward": offsets[:, 0], "upward": offsets[:, 1]}
    return {
        "ring": _single_precision(gates),
        "Nyquist velocity": _single_precision(_nyquist_lines(ring)),
        "repaired": _single_precision(repaired),
        "set aside": _single_precision(noise),
        "start": _single_precision(start),
    }


def shown_folds(folds: np.ndarray) -> np.ndarray:
    """Limit fold counts to those that have a colour. A gate with none counts as 0."""
    return np.clip(np.nan_to_num(folds), min(colours.FOLDS), max(colours.FOLDS))


def _nyquist_lines(ring: Ring) -> Table:
    """Return +Vn and −Vn as one line that a NaN breaks, with a point only at its ends and where it bends."""
    changes = np.diff(ring.nyquist) != 0
    corners = np.r_[True, changes] | np.r_[changes, True]
    angles, nyquist = ring.angles[corners], ring.nyquist[corners]
    return {"angles": np.r_[angles, np.nan, angles], "nyquist": np.r_[nyquist, np.nan, -nyquist]}


def _label_offset(ring: Ring, index: int, frame: Frame) -> np.ndarray:
    """Return the way from a gate of 2c to its label, in pixels. That keeps off the curve and the edges."""
    gates = np.column_stack(frame.shares(ring.angles, np.fmax(ring.continuous, ring.set_aside))) * _PANEL_SIZE
    between = np.linspace(gates[:-1], gates[1:], 4, endpoint=False)  # the line that joins them
    curve = np.concatenate([gates, *between])
    curve = curve[(np.abs(curve - gates[index]) < 2 * np.max(_LABEL_DISTANCES)).all(axis=1)]

    turns = np.radians([0, 180, 45, -45, 135, -135, 90, -90])  # clockwise from up, the likeliest first
    directions = np.column_stack([np.sin(turns), np.cos(turns)])
    offsets = np.concatenate([directions * distance for distance in _LABEL_DISTANCES]).round()
    middles = gates[index] + offsets
    to_curve = (np.abs(curve - middles[:, None]) - _HALF_LABEL).max(axis=2).min(axis=1, initial=np.inf)
    to_edge = (np.minimum(middles, _PANEL_SIZE - middles) - _HALF_LABEL).min(axis=1)
    room = np.where(to_edge < 0, -np.inf, np.minimum(to_curve, _ENOUGH_ROOM))
    return offsets[room.argmax()]


def _single_precision(table: Table) -> Table:
    """Halve what is sent to the browser."""
    return {name: column.astype(np.float32) for name, column in table.items()}
