"""Radar file formats, one module each, behind `open_radar`.

A format's module has ``read(data: bytes) -> DataTree``, which gives a loaded tree with NaN wherever
nothing was measured. `detection` picks the module, and `finishing` does what all formats share.
"""

from core.formats.opening import open_radar, open_upload

__all__ = ["open_radar", "open_upload"]
