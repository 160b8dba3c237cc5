"""Text in HDF5 and netCDF files, which radars write in UTF-8 or Latin-1."""

import random

import pytest

from core.io import hdf5


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("text", ["", "°", "°C", "±", "µs", "Luleå", "PLC:Östersund", "coding: latin_1 Öx"])
def test_short_text_in_either_encoding(text, encoding):
    assert hdf5.text(text.encode(encoding)) == text


def test_any_utf_8_stays_as_it_is():
    rng = random.Random(0)
    letters = 'abcVR019 {"<,:=-\n' * 3 + "°±µ²©ÂÃÖåäøłİ→…⁻舟山東京관악Москва🌀"
    for length in [1, 2, 3, 5, 10, 40, 3000] * 100:
        text = "".join(rng.choices(letters, k=length))
        assert hdf5.text(text.encode()) == text


def test_text_ends_at_a_null():
    assert hdf5.text(b"VRADH\0\xff\xfe") == "VRADH"
