"""Volumes cut into files, and files packed into archives."""

import io
import struct
import tarfile
import zipfile

import numpy as np

import core
from core.io import building
from core.sweep.fields import moment_fields
from tests.core.io.writers.volumes import SITE, sweep, sweeps_of

ANGLES = (0.5, 1.5, 2.5)

LIMIT = 10**9  # bytes of memory for one volume


def small(elevation=0.5, after=0, only=None, **changes):
    """A sweep that takes 10 s, with all of its moments or `only` some."""
    made = sweep(elevation, **{"rays": 36, "gates": 8, "after": after} | changes)
    return made.drop_vars([name for name in moment_fields(made) if only and name not in only])


def tree_of(*sweeps, radar="Alpha", site=SITE):
    return building.volume(sweeps, site, {"instrument_name": radar})


def file_of(*sweeps, format="odim", **changes):
    return core.writers.to_bytes(tree_of(*sweeps, **changes), format)


def scan(after=0, **changes):
    """The sweeps of one volume, each with a wind of its own."""
    return [small(angle, after + 15 * i, speed=30 + 5 * i, **changes) for i, angle in enumerate(ANGLES)]


def sweep_files(after=0, prefix="sweep", **changes):
    return {f"{prefix}{i}.h5": file_of(one, **changes) for i, one in enumerate(scan(after))}


def written(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return [folder / name for name in files]


def tar_of(files, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def zip_of(files, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def records_of(nexrad):
    """Cut a NEXRAD file into the chunks that the radar sent: the first has the volume's header."""
    ends = [24]
    while ends[-1] < len(nexrad):
        ends.append(ends[-1] + 4 + abs(struct.unpack_from(">i", nexrad, ends[-1])[0]))
    return [nexrad[start:end] for start, end in zip([0, *ends[1:-1]], ends[1:], strict=True)]


def assert_holds(tree, sweeps):
    """The tree has these sweeps in this order, with every moment's values, rays and gates."""
    for found, made in zip(sweeps_of(tree), sweeps, strict=True):
        assert sorted(moment_fields(found)) == sorted(moment_fields(made))
        for name in moment_fields(made):
            np.testing.assert_array_equal(found[name], made[name])
        for name in ("azimuth", "range", "sweep_fixed_angle", "nyquist_velocity"):
            if name in made.variables:
                np.testing.assert_allclose(found[name], made[name], atol=1e-3)
