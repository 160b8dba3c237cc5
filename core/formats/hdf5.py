"""The guard around HDF5 and netCDF, whose libraries are not thread-safe."""

import threading

HDF5_LOCK = threading.RLock()
"""Held around every HDF5 and netCDF call, reading or writing, from opening a file to closing it."""
