"""One volume in several files: telling which files belong together, and making one tree of them."""
