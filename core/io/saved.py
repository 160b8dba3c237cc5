"""Looking into a saved result without reading it. A first run of the command needs no library for that."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def saved_attributes(result: Path) -> dict[str, Any] | None:
    """Return Ringfold's root attributes in a file of any output format, or None if it cannot be read."""

    def read(file: Any) -> dict[str, Any]:
        is_odim = "dataset1" in file and "how" in file
        attrs = (file["how"] if is_odim else file).attrs
        values = {name: attrs[name] for name in attrs if name.startswith("ringfold_")}
        return {name: value.decode() if isinstance(value, bytes) else value for name, value in values.items()}

    return _inspect(result, read)


def is_whole(result: Path) -> bool:
    """Tell whether every array of a file can be read. A damaged chunk fails its checksum."""

    def read_array(_name: str, item: Any) -> None:
        if hasattr(item, "shape"):
            item[()]

    def read(file: Any) -> bool:
        file.visititems(read_array)
        return True

    return bool(_inspect(result, read))


def _inspect(result: Path, read: Callable[[Any], Any]) -> Any:
    """Return what `read` finds in an HDF5 file, or None if the file is missing or damaged."""
    if not result.is_file():
        return None
    import h5py

    from core.io.hdf5 import HDF5_LOCK

    try:
        with HDF5_LOCK, open(result, "rb") as opened, h5py.File(opened, "r") as file:
            return read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):  # h5py's errors for a damaged file
        return None
