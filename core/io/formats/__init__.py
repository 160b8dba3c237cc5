"""One module or package for each file format.

A reader is ``read(data, budget) -> DataTree``. It counts its sweeps in the `GateBudget` before it makes any
array, and returns a loaded tree with NaN wherever nothing was measured. `core.io.detect` chooses the reader,
and `core.io.standardize` then applies the rules that all formats share.

A writer is ``write(volume) -> bytes``, for a `PreparedVolume`. `core.io.save` chooses it.
"""
