"""The site, the filter, the wind and the dual-PRF repair: from the typing to the result and a re-run."""

import hashlib
import json
import os
import shlex
from dataclasses import asdict
from pathlib import Path

import pytest

import core
from core.io import limits
from core.sweep.site import site_of
from dashboard.cli import main
from dashboard.cli.batch import ResultOptions, receipts, runners
from tests.core.io.made import nexrad

pytestmark = pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
SOUNDING = "height (m ASL),speed (knots),direction\n100,40,270\n3000,80,270\n"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--site", "-33.5,151.25,20"], {"site": (-33.5, 151.25, 20)}),
        (["--site=-33.5,151.25,20"], {"site": (-33.5, 151.25, 20)}),
        (["--site", "-33.5 -70 20"], {"site": (-33.5, -70, 20)}),
        (["--site", "33.5S, 70W, 20 m"], {"site": (-33.5, -70, 20)}),
        (["--site", "35.3,-97.25"], {"site": (35.3, -97.25)}),
        (["--dual-prf"], {"dual_prf": "always"}),
        (["--wind", "SW 20"], {"wind": core.Wind(20, 225)}),
        (["--wind", "“SW 20”"], {"wind": core.Wind(20, 225)}),
        (["--wind", "SW 72 km/h"], {"wind": core.Wind(20, 225)}),
        (["--wind", "sounding.csv"], {"wind": core.Wind.parse(SOUNDING)}),
        (["--keep", "'DBZH>5'"], {"keep": {"DBZH": (5, None)}}),
        (["--keep", "DBZH > 5"], {"keep": {"DBZH": (5, None)}}),
        (["--keep", "DBZH>-5; RHOHV > 0,7"], {"keep": {"DBZH": (-5, None), "RHOHV": (0.7, None)}}),
        (["--keep", "-5<DBZH", "--keep", "DBZH<60"], {"keep": {"DBZH": (-5, 60)}}),
        (["--keep", "range < 146 km"], {"keep": {"range": (None, 146000)}}),
        (
            ["--keep", "range<146km", "--keep", "DBZH>5"],
            {"keep": {"range": (None, 146000), "DBZH": (5, None)}},
        ),
        (["--keep", "10 km < range < 146 km"], {"keep": {"range": (10000, 146000)}}),
        (["--nyquist", "72 km/h"], {"nyquist": 20}),
        (["--no-dual-prf"], {"dual_prf": False}),
    ],
)
def test_as_people_type_them_before_or_after_the_files(radar, monkeypatch, words, expected):
    jobs = []

    def run(work, tasks, at_once):
        jobs.extend(job for (job,) in tasks)
        yield from ()

    monkeypatch.setattr(runners, "run_locally", run)
    Path("sounding.csv").write_text(SOUNDING)
    for arguments in ([*words, "a.h5"], ["a.h5", *words]):
        assert main(["dealias", *arguments, "-o", "out"]) == 0
    assert [(job.source.name, job.batch.options) for job in jobs] == [("a.h5", ResultOptions(**expected))] * 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--site", "35.3,-97.3,37000"], "altitude"),
        (["--site", "-97.3 35.3 370"], "before the longitude"),
        (["--nyquist", "50 nots"], "50 nots"),
        (["--wind", "SW 20 nots"], "SW 20 nots"),
        (["--wind", "missing.txt"], "no file missing.txt"),
        (["--wind", "20 30"], "which number is the direction"),
        (["--wind", "SW 20", "--method", "paper"], "only the robust method"),
        (["--series", "--method", "paper"], "only the robust method"),
        (["--keep", "DBZH"], "put it in quotes"),
        (["--keep", ";"], "no threshold"),
        (["--keep", "DBZH>50", "--keep", "DBZH<5"], "Swap"),
        (["--nyquist", "50", "kt"], 'in quotes: --nyquist "50 kt"'),
        (["--nyquist=50", "kt"], 'in quotes: --nyquist "50 kt"'),
        (["--site", "35.3,-97.3", "370"], "in quotes"),
        (["--site", "-33.5", "-70", "20"], "in quotes"),
        (["--wind", "SW", "20"], "in quotes"),
        (["--wind", "SW 20", "kt"], "in quotes"),
        (["--keep", "DBZH>5", "RHOHV>0.7"], "in quotes"),
        (["–join"], "long dash"),
        (["—no-dual-prf"], "long dash"),
    ],
)
@pytest.mark.parametrize("place", [0, 1])
def test_a_bad_value_stops_before_any_work(radar, capsys, words, cause, place):
    try:
        status = main(["dealias", "-o", "out", *["a.h5"] * place, *words, *["a.h5"] * (1 - place)])
    except SystemExit as stop:
        status = stop.code
    assert status == 2 and cause in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize("words", [["--wind", "SW 20"], ["--site", "35,97,120"]])
def test_a_folder_named_by_a_number_is_told_from_an_options_value(radar, command, words):
    radar("20/a.h5")
    assert "1 done, 0 skipped, 0 failed" in command(*words, "20")


def test_quotes_are_suggested_where_a_folder_has_the_name_of_a_word(radar, command, capsys):
    radar("20/a.h5")
    with pytest.raises(SystemExit, match="2"):
        command("--wind", "SW", "20")
    assert 'needs quotes: --wind "SW 20"' in capsys.readouterr().err


def test_they_reach_the_result(radar, command):
    radar("a.h5")
    command("a.h5", "--site", "-33.5,151.25,20", "--wind", "W 40", "--keep", "DBZH>5", "--no-dual-prf")
    result = core.open_radar("out/a_dealiased.nc")
    settings, sweep = json.loads(result.attrs["ringfold_settings"]), result["sweep_0"]
    assert (
        site_of(result) == (-33.5, 151.25, 20)
        and not settings["dual_prf"]
        and settings["wind"]["speed"] == 40
    )
    assert (sweep.VRADDH.notnull() == (sweep.VRADH.notnull() & (sweep.DBZH >= 5))).all()


@pytest.mark.parametrize(
    ("words", "same", "other"),
    [
        ("--site 35,97,370", "--site '35.0N 97.0E 370m'", "--site 35,97,371"),
        ("--wind 'SW 20'", "--wind '225° 20 m/s'", "--wind 'SW 21'"),
        ("--keep DBZH>5;VRADH<9", "--keep VRADH<9.0 --keep 5<DBZH", "--keep DBZH>5"),
        ("--no-dual-prf", "--no-dual-prf --join -j 2", ""),
    ],
)
def test_only_the_same_options_count_as_done(radar, command, words, same, other):
    radar("a.h5")
    assert "1 done" in command("a.h5", *shlex.split(words))
    assert "1 skipped" in command("a.h5", *shlex.split(same))
    for changed in (other, ""):
        assert "made with other options" in command("a.h5", *shlex.split(changed))


def test_a_sounding_counts_by_its_content(radar, command):
    radar("a.h5")
    for name, text, outcome in (
        ("a.csv", SOUNDING, "1 done"),
        ("b.csv", SOUNDING, "1 skipped"),
        ("a.csv", SOUNDING.replace("80", "60"), "other options"),
    ):
        Path(name).write_text(text)
        assert outcome in command("a.h5", "--wind", name)


def test_a_receipt_records_every_option(radar, command):
    command(radar("a.h5"))
    receipt = json.loads(core.open_radar("out/a_dealiased.nc").attrs["ringfold_batch"])
    assert receipt["options"] == asdict(ResultOptions()) | {"join": False}


def test_an_option_that_a_receipt_leaves_out_has_its_default(radar, command):
    source = radar("a.h5")
    result = core.dealias(core.open_radar(source))
    options = {"method": "robust", "nyquist": None, "field": None, "format": "cfradial1"}
    content = hashlib.sha256(source.read_bytes()).hexdigest()
    receipt = {"name": "a.h5", "path": receipts.path_digest(source), "content": content, "options": options}
    result.attrs["ringfold_batch"] = json.dumps(receipt)
    os.mkdir("out")
    core.save(result, "out/a_dealiased.nc")
    assert "1 skipped" in command("a.h5")
    assert "made with other options" in command("a.h5", "--no-dual-prf")


def test_the_warnings_of_reading_placing_and_dealiasing_are_printed_once(radar, command):
    Path("old").write_bytes(nexrad.old())
    assert command("old").count("warning The file does not give the radar's position") == 1
    assert "warning" not in command("old", "--overwrite", "--site", "35,97,370")
    assert "warning The file places the radar at 30.500" in command(radar("a.h5"), "--site", "35,97,370")
    assert command(radar("b.h5", nyquist_velocity=None)).count("states no Nyquist velocity") == 1


@pytest.mark.parametrize("words", [[], ["--join"]])
def test_an_oversized_file_is_refused_before_it_is_hashed(radar, command, monkeypatch, words):
    source = radar("big.h5")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", source.stat().st_size - 1)
    monkeypatch.setattr(hashlib, "file_digest", lambda *_: pytest.fail("it was hashed"))
    assert "larger than the limit" in command("big.h5", *words)
