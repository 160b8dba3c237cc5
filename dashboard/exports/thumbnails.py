"""A small picture of a sweep. It needs no plotting library, so it is quick."""

import io

import numpy as np
from PIL import Image

from core.explore.summary import solid
from core.names import DEALIASED, Flag
from core.sweep.gates import flagged, gate_values
from core.sweep.geometry import Geometry, resample
from core.sweep.tree import SweepData
from dashboard import colours, layers


def thumbnail(sweep: SweepData, size: int = 160) -> bytes:
    """Return a square PNG of a sweep's dealiased velocity, in the default colours of the maps.

    It frames the solid echo, so that specks far out do not make it small.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One dealiased sweep.
    size : int
        The width and height in pixels.

    Examples
    --------
    >>> import core
    >>> thumbnail(core.dealias(core.example("figure2"))["sweep_0"])[1:4]
    b'PNG'
    """
    geometry, scale = Geometry(sweep), colours.velocity_scale(sweep)
    gates = gate_values(sweep, DEALIASED)
    echo = np.isfinite(gates)
    shown = solid(echo & ~flagged(sweep, Flag.NOISY), echo, sweep)
    ends = np.reshape(layers.extent(shown if shown.any() else echo, geometry), (2, 2))
    spans = np.diff(ends).max() if geometry.to_scale else np.diff(ends)
    x_range, y_range = ends.mean(axis=1, keepdims=True) + spans * np.array([-0.51, 0.51])
    velocity = resample(gates, geometry.pixels(x_range, y_range, size, size))[::-1]
    shades = len(scale.palette)
    steps = np.clip((velocity - scale.low) / (scale.high - scale.low) * shades, 0, shades - 1)
    image = Image.fromarray(np.nan_to_num(steps, nan=shades).astype(np.uint8))
    image.putpalette(bytes.fromhex("".join((*scale.palette, colours.LIGHT.no_data)).replace("#", "")))
    image.save(output := io.BytesIO(), "png")
    return output.getvalue()
