"""Reading and writing radar files. It is imported only when a file is opened or saved.

Reading: `open` collects the files, `detect` chooses a reader from `formats`, `standardize` gives every
volume the same layout and units, and `plausibility` checks it. Writing: `save` chooses a writer from
`formats`. `layout` lets a saved volume open again exactly as it was.
"""
