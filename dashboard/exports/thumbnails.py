"""A small picture of a sweep. It needs no plotting library, so it is quick."""

import io

import numpy as np
from PIL import Image

from core.explore import solid
from core.names import DEALIASED, Flag
from core.sweep import Geometry, SweepData, flagged, gate_values, resample
from dashboard import colours, layers

_REACH = 0.51  # of the echo's width or height, from its middle: a little over half leaves a margin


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
    geometry = Geometry(sweep)
    velocity = gate_values(sweep, DEALIASED)
    echo = np.isfinite(velocity)
    solid_echo = solid(echo & ~flagged(sweep, Flag.NOISY), echo, sweep)
    left, right, bottom, top = layers.extent(solid_echo if solid_echo.any() else echo, geometry)
    width, height = right - left, top - bottom
    if geometry.to_scale:
        width = height = max(width, height)
    x, y = (left + right) / 2, (bottom + top) / 2
    x_range = x - _REACH * width, x + _REACH * width
    y_range = y - _REACH * height, y + _REACH * height
    pixels = resample(velocity, geometry.pixels(x_range, y_range, size, size))[::-1]

    scale = colours.velocity_scale(sweep)
    shades = len(scale.palette)
    steps = np.clip((pixels - scale.low) / (scale.high - scale.low) * shades, 0, shades - 1)
    image = Image.fromarray(np.nan_to_num(steps, nan=shades).astype(np.uint8))
    palette = "".join([*scale.palette, colours.LIGHT.no_data])
    image.putpalette(bytes.fromhex(palette.replace("#", "")))
    output = io.BytesIO()
    image.save(output, "png")
    return output.getvalue()
