"""The public names for saving. The code is in `core.io.save`."""

from core.io.save import FORMATS, Format, encode, save, to_bytes

__all__ = ["FORMATS", "Format", "encode", "save", "to_bytes"]
