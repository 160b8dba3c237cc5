import numpy as np

import core
from core.io.site import with_site
from core.writers import to_bytes
from dashboard.captions import gate_lines
from tests.dashboard import volumes


def test_a_gate_is_read_out_whole(session, view):
    session.upload([("storm.nc", to_bytes(with_site(volumes.volume(28), (30.0, 120.0, 500.0))))])
    view.point_at("left", 0, 60.4)
    confidence = session.shown.result["sweep_0"]["VRADDH_CONFIDENCE"].values[0, 60]
    assert gate_lines(view.reading) == [
        "Measured −2 m/s",
        "Dealiased +28 m/s, +1 fold",
        f"Confidence {confidence:.2f}",
        "Azimuth 0.0°, range 60.50 km",
        "Beam 0.74 km above the radar",
        "30.546° N, 120.000° E, altitude 1.24 km",
    ]


def test_a_gate_with_no_echo_still_says_where_it_is(session, view):
    session.open(core.uniform_wind(speed=20, direction=180, nyquist=15, gap=90))
    ray = int(np.flatnonzero(np.isnan(view.current.final[:, 0]))[0])
    view.point_at("left", *view.current.geometry.position(ray, 10))
    assert gate_lines(view.reading)[:2] == ["No echo", f"Azimuth {ray:.1f}°, range 10.50 km"]
