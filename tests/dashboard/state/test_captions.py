import numpy as np

import core
from core.io.site import with_site
from core.writers import to_bytes
from dashboard.state.captions import gate_lines, ring_sentences
from tests.core.volumes import first_ring, sweep_of, volume_of, wind
from tests.dashboard import volumes


def test_the_sentences_give_the_numbers_of_figure_2(viewpoint):
    assert ring_sentences(viewpoint.ring, "robust") == (
        "Before folding, the velocity on this ring runs from −28 to +28 m/s.",
        "With Vn = 15 m/s the radar sees it from −14.8 to +14.8 m/s, with 4 jumps.",
        "Vmax −2 and Vmin −58 m/s, so the rule gives n = −1. Drag the start.",
        "With n = −1 it shifts by +30 and runs from −28 to +28 m/s.",
    )


def test_overruling_and_the_edges_step_are_told():
    final = wind()
    final[40:320, 30:] = np.nan
    robust, paper = (
        ring_sentences(first_ring(volume_of(sweep_of(final)), method=method), method)
        for method in ("robust", "paper")
    )
    assert robust[2].endswith("the rule gives n = 0. But it needs echo all round.")
    assert robust[3] == "Robust overrules the rule: with n = −1 it runs from +21.4 to +28 m/s."
    assert paper[3] == robust[3].replace("Robust overrules", "The rings beside it overrule")


def test_a_gate_is_read_out_whole(session, viewpoint):
    session.upload("storm.nc", to_bytes(with_site(volumes.volume(28), (30.0, 120.0, 500.0))))
    viewpoint.point_at("left", 0, 60.4)
    confidence = session.shown.result["sweep_0"]["VRADDH_CONFIDENCE"].values[0, 60]
    assert gate_lines(viewpoint.reading) == [
        "Measured −2 m/s",
        "Dealiased +28 m/s, +1 fold",
        f"Confidence {confidence:.2f}",
        "Azimuth 0.0°, range 60.50 km",
        "Beam 0.74 km above the radar",
        "30.546° N, 120.000° E, altitude 1.24 km",
    ]


def test_a_gate_with_no_echo_still_says_where_it_is(session, viewpoint):
    session.open(core.uniform_wind(speed=20, direction=180, nyquist=15, gap=90))
    ray = int(np.flatnonzero(np.isnan(viewpoint.sweep.final[:, 0]))[0])
    viewpoint.point_at("left", *viewpoint.sweep.geometry.position(ray, 10))
    assert gate_lines(viewpoint.reading)[:2] == ["No echo", f"Azimuth {ray:.1f}°, range 10.50 km"]
