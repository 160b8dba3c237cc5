"""Dealias the radar file that you name, or else a synthetic typhoon, into dealiased.nc."""

import sys

import core

tree = core.open_radar(sys.argv[1]) if sys.argv[1:] else core.example("typhoon-twice")
result = core.dealias(tree)
core.save(result, "dealiased.nc")
print("Wrote dealiased.nc. The unfolded velocity is VRADDH.")
