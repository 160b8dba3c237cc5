from struct import pack

from tests.core.io.made import scene


def volume(
    order=">",
    mark=4,
    nyquist=scene.NYQUIST,
    letters=b"VR",
    kilometres=0,
    split=False,
    no_data=-32768,
    zone=b"UT",
    echoes=(b"CZ",),
    northward=0,
    bad=None,
):
    """`mark` is the size of the length marks. `split` gives each field of a ray its own record.

    `northward` is how far the radar moves from ray to ray, in 64ths of a second of arc. `bad` marks the gates
    that the velocity's lowest bit flags.
    """
    flag = bytes(2) if bad is None else b"FL"
    stated = b"" if nyquist is None else pack(f"{order}h", round(nyquist * 100)) + flag
    velocity = scene.VELOCITY if bad is None else scene.VELOCITY + 0.01 * ~bad
    fields = [
        *((code, scene.REFLECTIVITY + more, b"") for more, code in enumerate(echoes)),
        (letters, velocity, stated),
    ]
    groups = [[field] for field in fields] if split else [fields]
    out = []
    for sweep, elevation in enumerate(scene.ELEVATIONS):
        for ray, azimuth in enumerate(scene.AZIMUTH):
            for part, group in enumerate(groups):
                listing, body = pack(f"{order}3h", len(fields), len(groups), len(group)), b""
                for code, values, extra in group:
                    position = 49 + 2 * len(group) + len(body) // 2
                    listing += code + pack(f"{order}h", position)
                    gates = position + 19 + len(extra) // 2, 100, kilometres, 0, scene.SPACING, scene.GATES
                    body += pack(
                        f"{order}6h2x2h4xh10xhh", *gates, 64, 80, round(scene.WAVELENGTH * 6400), 1000, 16
                    )
                    body += extra + scene.codes(values[ray], 0.01, 0, f"{order}i2", no_data).tobytes()
                words = 45 + len(listing + body) // 2
                head = b"UF" + pack(f"{order}9h", words, 46, 46, 46, 1, 1, ray + 1, part + 1, sweep + 1)
                moved = northward * (scene.RAYS * sweep + ray)
                head += b"TEST    SITE    " + pack(f"{order}7h", -33, -30, moved, -70, -15, 0, scene.ALTITUDE)
                head += pack(f"{order}6h", 20, 8, 3, 18, 40, 20 * sweep + ray // 10) + zone
                head += pack(
                    f"{order}5h", int(azimuth * 64), int(elevation * 64), 1, int(elevation * 64), 1280
                )
                head += pack(f"{order}3h8sh", 20, 8, 3, b"TEST    ", no_data)
                length = {0: b"", 2: pack(f"{order}H", 2 * words), 4: pack(f"{order}I", 2 * words)}[mark]
                out.append(length + head + listing + body + length)
    return b"".join(out)
