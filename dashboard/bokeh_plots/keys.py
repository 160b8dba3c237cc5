"""The keys to the plots' colours, as HTML for figures.css. Bokeh's would be drawn again at every move."""

from collections.abc import Sequence
from functools import lru_cache
from html import escape

import numpy as np

from core.explore import signed
from dashboard import colours, layers
from dashboard.colours import Scale

Swatches = Sequence[tuple[str, str]]  # a colour, and what it means

_STOPS = 41  # colours of a palette that the colour bar blends: enough to look the same


def scale_key(scale: Scale, more: Swatches = ()) -> str:
    """Return the key to a map."""
    return key(scale.title, [*scale.swatches, *more], _ramp(scale))


def folds_key() -> str:
    """Return the key to Figure 2."""
    swatches = [(colour, layers.fold_label(folds)) for folds, colour in colours.FOLDS.items()]
    return key("Dashed: ±Vn. Folds added:", swatches)


def key(title: str, swatches: Swatches, ramp: str = "") -> str:
    chips = (
        f'<span><i style="background: {colour}"></i>{escape(words)}</span>' for colour, words in swatches
    )
    return f'<div class="key"><span>{escape(title)}</span>{"".join(chips)}{ramp}</div>'


@lru_cache(32)
def _ramp(scale: Scale) -> str:
    """Return a scale's colour bar as HTML, or nothing if it has no ticks."""
    if not scale.ticks:
        return ""
    indices = np.linspace(0, len(scale.palette) - 1, _STOPS)
    stops = ", ".join(scale.palette[round(index)] for index in indices)
    labels = ""
    for tick in scale.ticks:
        position = (tick - scale.low) / (scale.high - scale.low)
        number = signed(tick) if scale.low < 0 else f"{round(tick, 2):g}"
        labels += f'<span style="left: {position:.1%}">{number}</span>'
    bar = f'<div style="background: linear-gradient(to right, {stops})"></div>'
    return f'<div class="ramp">{bar}{labels}</div>'
