"""Reading and writing radar files. It is imported only when a file is opened or saved.

Reading: `open` has the entry points. `sources` collects and unpacks the files, `detect` chooses a reader from
`formats`, `standardize` gives every volume the same layout and units, `join` makes one volume of several
files, and `plausibility` checks it. Writing: `save` chooses a writer from `formats`. `layout` lets a saved
volume open again exactly as it was.
"""
