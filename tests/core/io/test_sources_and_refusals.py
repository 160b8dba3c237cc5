"""How a file may be handed over, and what is said of one that cannot be used."""

import bz2
import gzip
import io
import lzma
import struct
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray as xr

import core
from core.io import limits
from tests.core.io.made import cfradial, cinrad, datamet, furuno, gamic, iris, nexrad, rainbow, scene, uf

DATA = cinrad.standard()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def hdf5(*names):
    out = io.BytesIO()
    with h5py.File(out, "w") as file:
        for name in names:
            file[name] = [1]
    return out.getvalue()


class Pipe(io.RawIOBase):
    """Gives a little at a time, and cannot seek."""

    def __init__(self, data):
        self.inner = io.BytesIO(data)

    def read(self, size=-1):
        return self.inner.read(1000)


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "zip": lambda data: zipped({"雷达/基数据.bin": data}),
    "zip from a Mac": lambda data: zipped({"a": data, "__MACOSX/._a": b"x", ".DS_Store": b"x"}),
    "bzip2 in zip": lambda data: zipped({"a.bz2": bz2.compress(data)}),
    "several bzip2 streams": lambda data: bz2.compress(data[:999]) + bz2.compress(data[999:]),
    "padded gzip": lambda data: gzip.compress(data) + bytes(100),
    "gzip with other bytes after it": lambda data: gzip.compress(data) + b"\r\nEOF",
    "bytearray": bytearray,
    "memoryview": memoryview,
    "pipe": Pipe,
    "gzip.open": lambda data: gzip.open(io.BytesIO(gzip.compress(data))),  # noqa: SIM115
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("packer", PACKERS)
def test_containers_are_opened_by_content(packer):
    xr.testing.assert_identical(core.open_radar(PACKERS[packer](DATA)), core.open_radar(DATA))


@pytest.mark.parametrize("name", ["台风 利奇马 2019.BIN.BZ2", "wrong.nc", "no extension", "[a]*.h5"])
@pytest.mark.parametrize("make", [cinrad.standard, gamic.volume, cfradial.sweep])
def test_the_name_never_matters(name, make, tmp_path):
    (path := tmp_path / name).write_bytes(make())
    for source in (path, str(path)):
        tree = core.open_radar(source)
        assert tree.encoding["source"] == str(path)
        xr.testing.assert_identical(tree, core.open_radar(make()))


def test_a_file_object_is_read_from_its_start_and_left_open():
    file = io.BytesIO(DATA)
    file.seek(50)
    assert len(core.open_radar(file).children) == 2
    assert not file.closed


def test_a_truncated_gzip_gives_the_whole_sweeps():
    packed = gzip.compress(DATA, compresslevel=0)
    with pytest.warns(core.RadarDataWarning, match="truncated"):
        assert len(core.open_radar(packed[:-2000]).children) == 1


LEVEL3 = struct.pack(">h16xh10xh", 99, -1, 99) + bytes(100)
REFUSED = {
    "empty": lambda: b"",
    "empty. Fetch": lambda: gzip.compress(b""),
    "not a radar file in a known format": lambda: np.random.default_rng(1).bytes(5000),
    "known format": lambda: b"UFO sightings, 1947\0\0",
    "web page": lambda: b"<!DOCTYPE html><html>404</html>",
    "Git LFS pointer": lambda: b"version https://git-lfs.github.com/spec/v1\n",
    "picture": lambda: b"\x89PNG\r\n\x1a\n" + bytes(99),
    "Level III": lambda: b"SDUS54 KCRP 252357\r\r\nN0UCRP\r\r\n" + LEVEL3,
    "Level III product": lambda: LEVEL3,
    "one chunk": lambda: nexrad.new()[24:],
    "IRIS CAPPI product: a Cartesian": lambda: iris.raw(product=3),
    "Rainbow product: a Cartesian": lambda: b'<product type="cappi"></product>\n<!-- END XML -->\n',
    "CINRAD product file: a Cartesian": lambda: cinrad.standard(kind=2),
    "CINRAD product file": lambda: cinrad.standard(kind=2)[:300],
    "CINRAD product": lambda: LEVEL3,
    "METRANET": lambda: b"EDPF\1\0\0\0" + bytes(200),
    "KNMI's own HDF5": lambda: hdf5("geographic", "image1", "overview", "radar1", "scan3"),
    "a grid": lambda: hdf5("geographic", "image1", "overview", "radar1"),
    "phased-array": lambda: cinrad.standard(kind=16),
    "CINRAD CC": lambda: bytes(116) + b"CINRADC" + bytes(900),
    "grid: a Cartesian": lambda: hdf5("x", "y"),
    "It holds: temperature": lambda: hdf5("temperature"),
    "It holds: t.mp": lambda: hdf5(b"t\xe9mp"),
    "truncated or damaged": lambda: gamic.volume()[:-3000],
    "before its first whole sweep": lambda: furuno.scan()[:-2],
    "no radial velocity. Its fields are: DBZH": lambda: rainbow.volume(moment="dBZ"),
    "Its fields are: DBZH, WRADH": lambda: uf.volume(letters=b"SW"),
    "velocity field is empty": lambda: cfradial.sweep(np.nan),
    "vertically pointing": lambda: cfradial.sweep(elevation=89.9),
    "archive holds no files": lambda: zipped({"empty/": b""}),
    "zip archive is truncated": lambda: zipped({"a": DATA})[:-30],
    "gzip file is damaged": lambda: gzip.compress(DATA)[:20] + bytes(500),
    "bzip2 file is truncated": lambda: bz2.compress(DATA)[:-50],
    "packed with xz": lambda: lzma.compress(DATA),
    "None of these 2 files can be read. a: ": lambda: datamet.archive({"a": b"one", "b": b"two"}),
    "text mode": lambda: io.StringIO("radar"),
    "Give a path, bytes or a file object": lambda: None,
    "no file": lambda: "no such radar file",
    "list of files is empty": list,
    "web address": lambda: "https://radar.invalid/volume",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.open_radar(REFUSED[cause]())


@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_hdf5_may_not_draw_on_other_files(how, tmp_path):
    (other := tmp_path / "other.h5").write_bytes(gamic.volume())
    name, shape = "scan0/moment_1", (scene.RAYS, scene.GATES)

    def edit(file):
        del file[name]
        if how == "link":
            file[name] = h5py.ExternalLink(str(other), name)
        elif how == "storage":
            file.create_dataset(name, shape, "u1", external=str(other))
        else:
            layout = h5py.VirtualLayout(shape, "u1")
            layout[:] = h5py.VirtualSource(str(other), name, shape)
            file.create_virtual_dataset(name, layout)

    with pytest.raises(core.RadarDataError, match="other files"):
        core.open_radar(gamic.volume(edit=edit))


@pytest.mark.parametrize(("code", "name"), [(32015, "zstd"), (32999, "32999")])
def test_a_missing_hdf5_filter_is_named(code, name):
    def edit(file):
        del file["scan0/moment_1"]
        shape = (scene.RAYS, scene.GATES)
        packed = file.create_dataset(
            "scan0/moment_1", shape, "u1", chunks=shape, compression=code, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), bytes(99))
        packed.attrs["moment"] = "Vh"

    if h5py.h5z.filter_avail(code):
        pytest.skip("this filter is installed")
    with pytest.raises(core.RadarDataError, match=f"filter {name}, which is not installed.*hdf5plugin"):
        core.open_radar(gamic.volume(edit=edit))


def huge_gamic():
    def edit(file):
        del file["scan0/moment_0"]
        file.create_dataset("scan0/moment_0", (10**5, 10**5), "u1", chunks=True)

    return gamic.volume(edit=edit)


def patched(data, offset, layout, *values):
    data = bytearray(data)
    struct.pack_into(layout, data, offset, *values)
    return bytes(data)


@pytest.mark.parametrize(
    "make",
    [
        huge_gamic,
        lambda: rainbow.volume().replace(b'bins="40"', b'bins="2000000000"'),
        lambda: patched(iris.raw(), 496, "<i", 2**30),
        lambda: patched(furuno.scan(), 100, "<HH", 65535, 65535),
        lambda: patched(cinrad.standard(), 416 + 44, "<ii", 32000, 1),
    ],
)
def test_a_header_that_states_too_many_gates_is_refused_before_allocating(make):
    data = make()
    core.open_radar(DATA)  # imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(core.RadarDataError, match="limit"):
            core.open_radar(data)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("limit", "value", "make"),
    [
        ("MAX_FILE_BYTES", 1000, lambda: DATA),
        ("MAX_FILE_BYTES", 1000, lambda: Pipe(DATA)),
        ("MAX_UNPACKED_BYTES", 10_000, lambda: gzip.compress(DATA)),
        ("MAX_UNPACKED_BYTES", 10_000, lambda: bz2.compress(DATA)),
        ("MAX_UNPACKED_BYTES", 10_000, lambda: zipped({"a": DATA})),
        ("MAX_UNPACKED_BYTES", 10_000, nexrad.new),
        ("MAX_VOLUME_GATES", 10_000, nexrad.old),
        ("MAX_VOLUME_GATES", 10_000, datamet.volume),
        ("MAX_SWEEPS", 1, uf.volume),
        ("MAX_RAYS", 100, uf.volume),
        ("MAX_RAYS", 100, nexrad.new),
        ("MAX_RAYS", 100, cinrad.standard),
    ],
)
def test_each_limit_holds(limit, value, make, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(core.RadarDataError, match="limit of"):
        core.open_radar(make())


@pytest.mark.parametrize("make", [lambda: gzip.compress(DATA), lambda: bz2.compress(DATA), nexrad.new])
def test_a_large_file_is_counted_first_and_then_read_whole(make, monkeypatch):
    wanted = core.open_radar(make())
    monkeypatch.setattr(limits, "_UNPACKED_AT_ONCE", 1000)
    xr.testing.assert_identical(core.open_radar(make()), wanted)


def test_a_gzip_bomb_is_refused_without_being_held():
    bomb = gzip.compress(bytes(10**7)) * 110
    tracemalloc.start()
    try:
        with pytest.raises(core.RadarDataError, match="unpacks to more than the limit of 1000 MB"):
            core.open_radar(bomb)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_many_threads_read_hdf5_and_netcdf_at_once():
    files = [gamic.volume(), cfradial.sweep(), gamic.volume("u2")]
    alone = [core.open_radar(data) for data in files]
    with ThreadPoolExecutor(8) as pool:
        for got, wanted in zip(pool.map(core.open_radar, files * 12), alone * 12, strict=True):
            xr.testing.assert_identical(got, wanted)
