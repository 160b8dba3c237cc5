"""Atomic writing: a file is either complete or absent."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from core.errors import RadarDataError


def write(path: Path, content: bytes, *, replace: bool = True) -> None:
    """Write a temporary file, then rename it. Without `replace`, an existing file raises FileExistsError."""
    partial = path.with_name(f".ringfold-{secrets.token_hex(8)}.part")
    try:
        if path.exists() and not path.is_file():
            raise RadarDataError(f"{path} is a folder or a device. Give the name of a file.")
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if replace:
            with suppress(OSError):  # there is no old file, or the file system has no permissions
                shutil.copymode(path, partial)
            os.replace(partial, path)
        else:
            _rename_if_free(partial, path)
    except FileExistsError:
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise RadarDataError(f"There is no folder {path.parent}. Create it, or choose another.") from error
    except OSError as error:
        raise RadarDataError(
            f"{path} cannot be written ({error.strerror or error}). Check the name, the folder's permissions "
            "and the free space, and close any program that has the file open."
        ) from error
    finally:
        with suppress(OSError):  # it was renamed, or never made
            partial.unlink()


def _rename_if_free(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)  # fails if another process took the name a moment ago
    except OSError:  # the name is taken, or the file system has no links
        if os.path.lexists(path):
            raise FileExistsError(path) from None
        os.replace(partial, path)
