from struct import pack, pack_into

from tests.core.io.made import nexrad, scene


def legacy(**options):
    return nexrad.message1("<", **options)


def standard(
    nyquist=scene.NYQUIST, rates=(scene.PRF, 0), wave_form=1, kind=1, wide=False, spacing=250, rhi=False
):
    """The FMT format. `wide` stores velocity in two bytes."""
    start = bytearray(416)
    pack_into("<4sHHi", start, 0, b"RSTM", 2, 0, kind)
    pack_into("<8s32s", start, 32, b"Z9999", "测试".encode("gbk"))
    pack_into(
        "<ffiifff", start, 72, scene.LATITUDE, scene.LONGITUDE, scene.ALTITUDE, 100, 2997.92458, 1, 1.25
    )
    pack_into("<32s", start, 160, b"VCP21D")
    pack_into("<i", start, 336, len(scene.ELEVATIONS))
    parts = [start]
    for elevation in scene.ELEVATIONS:
        cut = bytearray(256)
        pack_into("<iffiff", cut, 4, wave_form, *rates, 3 if rates[1] else 1, 0, elevation)
        pack_into("<ii", cut, 44, spacing, spacing)
        pack_into("<f", cut, 80, nyquist)
        parts.append(cut)
    scale, offset, dtype = (100, 32768, "<u2") if wide else (2, 129, "u1")
    velocity = scene.codes(scene.VELOCITY, 1 / scale, offset, dtype)
    velocity[5:10, 10:30] = [[0], [1], [2], [3], [4]]  # every special code
    moments = [(2, 2, 66, scene.codes(scene.REFLECTIVITY, 0.5, 66, "u1")), (3, scale, offset, velocity)]
    for sweep, elevation in enumerate(scene.ELEVATIONS):
        for ray, azimuth in enumerate(scene.AZIMUTH):
            body = b"".join(
                pack("<iiiHHi12x", *head, codes.itemsize, 0, codes[ray].nbytes) + codes[ray].tobytes()
                for *head, codes in moments
            )
            status, angles = scene.status(sweep, ray, 2), (azimuth, elevation)
            if rhi:
                status, angles = {0: 5, scene.RAYS - 1: 6}.get(ray, 1), (90 * sweep, ray)
            seconds = int(scene.START.timestamp()) + 20 * sweep + ray // 10
            head = pack("<5iff", status, 0, 0, ray + 1, sweep + 1, *angles)
            parts.append(head + pack("<4i20x", seconds, ray % 10 * 100_000, len(body), len(moments)) + body)
    return b"".join(parts)
