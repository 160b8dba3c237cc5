import csv
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

import core
from dashboard.colours import MANUAL
from dashboard.exports import download_name, plan_figure, profiles_figure, ring_csv, thumbnail
from tests.core.volumes import AZIMUTH, block, first_ring, sweep_of, tail_sweep, volume_of, wind

ODD_TITLE = "台风 <b>&amp; $x^$ \\frac \x00\n\udcff 🌀"


@pytest.fixture(scope="module")
def ring():
    return first_ring(core.example("figure2"), method="paper")


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def words_of(svg):
    return [text.text or "" for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_the_table_holds_every_stage_of_figure_2(ring):
    rows = rows_of(ring_csv(ring, "台风, 1.nc"))
    assert len(rows) == 360
    assert rows[180] == {
        "azimuth_deg": "180.000",
        "range_km": "40.5000",
        "nyquist_m_s": "15.000",
        "true_m_s": "-28.000",
        "measured_m_s": "2.000",
        "denoised_m_s": "2.000",
        "continuous_m_s": "-58.000",
        "offset_corrected_m_s": "-28.000",
        "final_m_s": "-28.000",
        "folds": "-1",
        "confidence": "",
        "flags": "unfolded",
        "source": "台风, 1.nc",
    }


def test_a_gap_is_empty_cells_and_a_fit_is_not_called_true():
    rows = rows_of(ring_csv(first_ring(volume_of(sweep_of(np.where(block(slice(20), ...), np.nan, wind()))))))
    assert (rows[5]["measured_m_s"], rows[5]["final_m_s"], rows[5]["folds"]) == ("", "", "")
    assert float(rows[180]["harmonic_fit_m_s"]) == -28
    assert "true_m_s" not in rows[0]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "a;=1", "a\r\n=1", "＝1"])
def test_a_file_name_is_never_a_formula(ring, name):
    rows = rows_of(ring_csv(ring, name))
    assert len(rows) == 360
    assert not any(cell.strip().startswith(tuple("=+-@＝")) for cell in rows[0]["source"].split(";"))


@pytest.mark.parametrize(
    ("source", "stem"),
    [
        ("台风 1.BIN.BZ2", "台风_1"),
        ("KLBB20160601_150025_V06", "KLBB20160601_150025_V06"),
        ("cfrad.20211011_223602.712", "cfrad.20211011_223602.712"),
        ("SUR210819000227.RAWKPJV", "SUR210819000227.RAWKPJV"),
        ("../../notes/storm.nc", "storm"),
        ("C:\\data\\storm.h5", "storm"),
        ('<b>"a"\r\n\u202e.nc', "b_a"),
        ("CON.1.nc", "radar_CON.1"),
        ("storm_dealiased.nc", "storm"),
        ("storm_dealiased_dealiased.cf2.nc", "storm"),
        ("...", "radar"),
        ("", "radar"),
        ("风" * 200, "风" * 50),
    ],
)
def test_a_download_is_named_after_its_source(source, stem):
    assert download_name(source, "dealiased", ".nc") == f"{stem}_dealiased.nc"


def test_the_plan_views_are_a_slide_with_north_up_and_red_for_away():
    png = plan_figure(sweep_of(wind(14)), "Wind", "png", gate=40)
    picture = matplotlib.image.imread(io.BytesIO(png))
    assert picture.shape[:2] == (1080, 1920)
    north, south = picture[250, 1470], picture[730, 1470]
    assert north[0] > north[2] + 0.2
    assert south[2] > south[0] + 0.2


def test_a_zoom_is_kept_whatever_echo_it_holds():
    def ticks(*view):
        words = words_of(plan_figure(sweep_of(wind()), "", "svg", None, *view))
        return [abs(float(word.replace("−", "-"))) for word in words if word.lstrip("−").isdigit()]

    assert max(ticks((-500, 500), (-400, 400))) == 400
    assert max(ticks((0, 42), (0, 42))) == 40
    assert max(ticks((200, 300), (0, 42))) == 300


def test_the_profiles_carry_their_own_numbers(ring):
    words = words_of(profiles_figure(ring, "Figure 2", "svg"))
    assert "Figure 2" in words
    assert "Vmax −2 and Vmin −58 m/s, so the rule gives n = −1." in words
    assert "With n = −1 it shifts by +30 and runs from −28 to +28 m/s." in words


def test_the_profiles_keep_a_zoom(ring):
    words = set(words_of(profiles_figure(ring, "", "svg", x_range=(100, 140), y_range=(-32, -8))))
    assert {"120", "−20"} <= words and not {"180", "20", "start"} & words


def test_the_maps_show_the_chosen_layers_and_outline_corrections():
    result, stages = core.dealias_with_stages(core.example("figure2"))
    one_gate = block(90, 50, (360, 100))
    result = core.apply_corrections(result, core.Corrections().shifted(result, "sweep_0", one_gate, 1))
    svg = plan_figure(result["sweep_0"], "", "svg", layers=("folds", "continuous"), stages=stages["sweep_0"])
    assert {"Fold count", "Folds added", "≥+3", "Continuous"} <= set(words_of(svg))
    assert svg.count(f"stroke: {MANUAL}".encode()) == 2


def test_a_tail_radars_angle_is_its_rotation():
    ring = first_ring(volume_of(tail_sweep()))
    assert "Rotation from the zenith (°)" in words_of(profiles_figure(ring, "", "svg"))
    assert [float(row["rotation_deg"]) for row in rows_of(ring_csv(ring))] == AZIMUTH.tolist()


def test_a_sector_across_north_keeps_its_true_azimuths():
    ring = first_ring(volume_of(sweep_of(wind(10), azimuth=(AZIMUTH / 4 - 45) % 360)))
    assert [row["azimuth_deg"] for row in rows_of(ring_csv(ring))[::179]] == ["315.000", "359.750", "44.500"]
    assert "330 0 30" in " ".join(words_of(profiles_figure(ring, "", "svg")))


def test_a_thumbnail_has_north_up_and_red_for_away():
    picture = matplotlib.image.imread(io.BytesIO(thumbnail(sweep_of(wind(14)), 64)))
    assert picture.shape[:2] == (64, 64)
    assert picture[8, 32, 0] > picture[8, 32, 2] + 0.2 and picture[56, 32, 2] > picture[56, 32, 0] + 0.2


def test_specks_far_out_do_not_shrink_a_thumbnail():
    near = np.where(block(..., slice(24)), wind(14), np.nan)
    with_specks = np.where(block(slice(0, 360, 45), 55), wind(14), near)
    assert thumbnail(sweep_of(with_specks)) == thumbnail(sweep_of(near))


@pytest.mark.slow
def test_a_thumbnail_loads_no_plotting_library():
    sweep = "core.dealias(core.example('figure2'), method='paper')['sweep_0']"
    code = f"import core, sys, dashboard.exports as e; e.thumbnail({sweep})"
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True)
    assert not {"panel", "bokeh", "holoviews", "matplotlib"} & set(loaded.split())


@pytest.mark.filterwarnings("error::UserWarning")
def test_any_title_stays_text(ring):
    assert "台风 <b>&amp; $x^$ \\frac     🌀" in words_of(profiles_figure(ring, ODD_TITLE, "svg"))
    assert profiles_figure(ring, ODD_TITLE * 50, "png").startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_an_empty_rhi_can_be_drawn():
    sweep = sweep_of(wind() * np.nan, azimuth=70.0, elevation=AZIMUTH / 6)
    assert thumbnail(sweep).startswith(b"\x89PNG")
    assert "Height (km)" in words_of(plan_figure(sweep, "", "svg", gate=0))
    assert {"This ring has no echo. Choose another.", "Elevation (°)"} <= set(
        words_of(profiles_figure(first_ring(volume_of(sweep)), "", "svg"))
    )


def test_visitors_who_draw_at_once_get_their_own_figures(ring):
    with ThreadPoolExecutor() as pool:
        drawn = list(pool.map(lambda title: profiles_figure(ring, title, "svg"), ["Ann", "Bo", "Ann"]))
    assert drawn[0] == drawn[2] == drawn[1].replace(b">Bo<", b">Ann<")


def test_an_unknown_picture_format_is_refused(ring):
    with pytest.raises(core.RadarDataError, match="'png' or 'svg'"):
        profiles_figure(ring, "", "jpg")
