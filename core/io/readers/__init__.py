"""One module for each format, with ``read(data: bytes) -> DataTree``.

It gives a loaded tree with NaN wherever nothing was measured. `core.io.detect` picks the module, and
`core.io.standardize` then does what all formats share.
"""
