"""Reading radar files, and the formats that `core.writers` saves. It is imported only when a file is used.

Every file goes one way, which `open` lays out: `sources` unpacks it, `detect` finds its format, a reader in
`formats` reads it, `standardize` gives it the common layout and units, and `join` makes one volume of
several files.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # from __init__.pyi
