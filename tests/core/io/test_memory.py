"""The memory that a job needs is known from the headers, and what cannot fit is refused at once."""

import gzip
import io
import re
import subprocess
import sys
import tracemalloc

import h5py
import pytest
from dask.utils import parse_bytes

import core
from core.io import building, memory
from tests.core.io.join.parts import file_of, scan, small, sweep_files, zip_of
from tests.core.io.made import MAKERS
from tests.core.io.made.other_programs import odim

pytestmark = pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
WRITTEN = ("cfradial1", "cfradial2", "odim")
EVERY_KIND = {
    **MAKERS,
    **{format: lambda format=format: file_of(*scan(), format=format) for format in WRITTEN},
    "several files": lambda: list(sweep_files().values()),
    "an archive": lambda: zip_of(sweep_files()),
}


def unwritten(sweeps=11, side=7000):
    """A small ODIM_H5 file whose arrays are declared, and never written."""
    buffer = io.BytesIO(odim({"dataset1/where": {"nrays": side, "nbins": side, "rscale": 30.0}}))
    with h5py.File(buffer, "r+") as file:
        del file["dataset1/data1/data"]
        file["dataset1/data1"].create_dataset("data", (side, side), "u1", chunks=True, fillvalue=100)
        for number in range(2, sweeps + 1):
            file.copy("dataset1", f"dataset{number}")
            file[f"dataset{number}/where"].attrs["elangle"] = float(number)
    return buffer.getvalue()


def needed(source):
    return memory.estimate(memory.sweep_shapes(core.open_radar(source)))


def figures(refusal):
    found = re.search(r"needs (?:about|at least) (.+) of memory, and the limit is (.+?B)", str(refusal))
    return [parse_bytes(size) for size in found.groups()]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    "program",
    [
        "import core; core.open_radar('huge.h5')",
        "from dashboard.cli import main; sys.exit(main(['dealias', 'huge.h5', '-o', 'out']))",
    ],
)
def test_a_small_file_of_huge_arrays_is_refused_under_a_cap_on_memory_and_time(
    tmp_path, monkeypatch, program
):
    (tmp_path / "huge.h5").write_bytes(data := unwritten())
    assert len(data) < 100_000
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each would reserve address space
    caps = "r.setrlimit(r.RLIMIT_AS, (3 * 10**9,) * 2); r.setrlimit(r.RLIMIT_CPU, (60, 60))"
    command = [sys.executable, "-c", f"import sys, resource as r; {caps}; {program}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    need, free = figures(done.stdout + done.stderr)
    assert done.returncode == 1 and free < 3 * 10**9 < need


def test_it_is_counted_and_refused_without_making_an_array(monkeypatch):
    data = unwritten()
    monkeypatch.setattr(memory, "free_memory", lambda: 8 * 10**9)
    core.open_radar(odim())  # the imports are not to count
    tracemalloc.start()
    try:
        with pytest.raises(core.RadarDataError) as refusal:
            core.open_radar(data)
        assert figures(refusal.value) == pytest.approx(
            [memory.estimate([(7000, 7000, 1)] * 11), 8e9], rel=0.01
        )
        assert tracemalloc.get_traced_memory()[1] < 10 * 10**6
    finally:
        tracemalloc.stop()


def test_where_not_even_one_array_fits_the_figure_is_a_lower_bound(monkeypatch):
    data = unwritten()
    need = memory.estimate([(7000, 7000, 1)] * 11)
    monkeypatch.setattr(memory, "free_memory", lambda: 500 * 10**6)
    with pytest.raises(core.RadarDataError, match="needs at least") as refusal:
        core.open_radar(data)
    least, free = figures(refusal.value)
    assert free == 500 * 10**6 < least <= need


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_format_is_counted_before_its_sweeps_are_made(monkeypatch, kind):
    source = EVERY_KIND[kind]()
    of_the_tree = needed(source)
    if kind not in ("several files", "an archive"):  # there each file is counted before its own sweeps
        monkeypatch.setattr(building, "sweep", lambda *_, **__: pytest.fail("a sweep was made"))
    monkeypatch.setattr(memory, "free_memory", lambda: of_the_tree // 2)
    with pytest.raises(core.RadarDataError, match=r"needs .* and the limit is"):
        core.open_radar(source)


def test_files_that_fit_one_by_one_are_refused_together(monkeypatch):
    files = list(sweep_files().values())
    limit = 2 * needed(files[0])
    monkeypatch.setattr(memory, "free_memory", lambda: limit)
    core.open_radar(files[:2])
    with pytest.raises(core.RadarDataError, match="the limit is"):
        core.open_radar(files)


def test_a_bomb_is_refused_at_the_limit_on_memory(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 50 * 10**6)
    with pytest.raises(core.RadarDataError, match="the limit is 50 MB"):
        core.open_radar(gzip.compress(bytes(10**7)) * 90)


@pytest.mark.parametrize(
    "step", ["core.io.sources.decompress", "core.io.building.sweep", "core.io.open.checked"]
)
def test_running_out_of_memory_is_a_clear_error(monkeypatch, step):
    def fail(*_, **__):
        raise MemoryError

    data = odim()
    monkeypatch.setattr(step, fail)
    with pytest.raises(core.RadarDataError, match="not enough memory"):
        core.open_radar(data)


@pytest.mark.parametrize("format", WRITTEN)
@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_estimate_covers_what_is_allocated(format, method):
    def job(data):
        core.writers.to_bytes(core.dealias(core.open_radar(data), method=method), format)

    job(file_of(small(), format=format))
    data = file_of(*scan(rays=360, gates=600), format=format)
    tracemalloc.start()
    try:
        job(data)
        assert tracemalloc.get_traced_memory()[1] < needed(data)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("controllers", "files"),
    [
        ("", {"memory.max": 900, "memory.current": 500, "memory.stat": "active_file 60\ninactive_file 40"}),
        ("memory", {"memory.limit_in_bytes": 900, "memory.usage_in_bytes": 400, "memory.stat": ""}),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, controllers, files):
    (tmp_path / controllers / "job/step").mkdir(parents=True)
    for name, text in (files | {"step/memory.max": "max"}).items():
        (tmp_path / controllers / "job" / name).write_text(str(text))
    (tmp_path / "membership").write_text(f"0:{controllers}:/job/step\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert (memory.total_memory(), memory.free_memory()) == (900, 500)
