"""The public names for saving. The code is in `core.io.save`."""

from core.io.output_formats import FORMATS, Format
from core.io.save import encode, save, to_bytes

__all__ = ["FORMATS", "Format", "encode", "save", "to_bytes"]
