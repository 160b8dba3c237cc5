"""Files of real storms. The package open-radar-data lists them with their checksums, and caches them."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from core.errors import RadarDataError


class Storm(NamedTuple):
    title: str
    credit: str
    file: str
    megabytes: float
    site: tuple[float, float, float] | None = None  # if the file states none


STORMS = {
    "khanun": Storm(
        "Typhoon Khanun, 2023 (real, refolded)",
        "Data: Japan Meteorological Agency",
        "Z__C_RJTD_20230801200000_RDR_JMAGPV_RS47937_Gar0p250km0p70deg_PRvel_N18_ANAL_cfrad.nc",
        1.3,
    ),
    "katrina": Storm(
        "Hurricane Katrina, 2005 (real)",
        "Data: NOAA National Weather Service",
        "KLIX20050828_180149.gz",
        1.2,
        (30.33667, -89.82528, 7.0),
    ),
}


@dataclass
class Progress:
    """A progress bar for pooch that calls `report` with the bytes received and the bytes in all."""

    report: Callable[[int, int], object]
    total: int = 0  # pooch sets it, if the server states it
    received: int = 0

    def update(self, size: int) -> None:
        self.received += size
        total = self.total or self.received
        self.report(min(self.received, total), total)

    def reset(self) -> None:
        """pooch calls this before its last update, which `update` bounds by itself."""

    def close(self) -> None:
        """There is nothing to close."""


def is_cached(name: str) -> bool:
    """Tell whether `core.example` can open "khanun" or "katrina" with no network."""
    from pooch import file_hash

    path = _cache().abspath / STORMS[name].file
    try:
        return file_hash(path) == _cache().registry[path.name]
    except OSError:  # it is not there, or cannot be read
        return False


def is_downloaded(name: str) -> bool:
    """Tell quickly whether a storm's file is in the cache. Unlike `is_cached`, this does not read it."""
    return os.path.isfile(_cache().abspath / STORMS[name].file)


def fetch(name: str, *, progressbar: Progress | bool = False) -> Path:
    """Return the path of one of `STORMS`. It is downloaded unless the cache holds it with the right sum."""
    import requests
    from pooch import HTTPDownloader

    storm = STORMS[name]
    remedy = (
        f"Try again, or run `ringfold fetch` on a computer with a network and copy {storm.file} "
        "into the folder that OPEN_RADAR_DATA_DIR names. The synthetic examples need no network."
    )
    try:
        path = Path(_cache().fetch(storm.file, downloader=HTTPDownloader(progressbar=progressbar)))
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", "unknown")
        raise RadarDataError(f"The server did not send {name} (HTTP status {status}). {remedy}") from error
    except requests.RequestException as error:
        raise RadarDataError(f"The download of {name} failed. Check the network. {remedy}") from error
    except ValueError as error:
        raise RadarDataError(
            f"The download of {name} has the wrong checksum, and was discarded. "
            f"The network may need a login. {remedy}"
        ) from error
    except OSError as error:
        raise RadarDataError(
            f"The cache cannot store {name}. Set OPEN_RADAR_DATA_DIR to a writable folder with free space."
        ) from error
    with suppress(OSError):  # the file is another user's
        # pooch makes it private. Whoever can read the folder, such as a class, must be able to read it.
        readers = path.parent.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH)
        path.chmod(path.stat().st_mode | readers)
    return path


def _cache() -> Any:
    from open_radar_data import DATASETS  # it takes a while to import

    return DATASETS
