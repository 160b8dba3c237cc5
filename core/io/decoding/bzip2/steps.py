"""The compiled steps that undo one bzip2 block: Huffman codes, move-to-front, Burrows-Wheeler and runs.

A step that meets anything irregular returns `FAILED`.
"""

from typing import Any

import numpy as np

from core.kernels import ONE, checked_kernel

FAILED = -1
GROUPS, MAX_SYMBOLS = 6, 258
LEG = 512  # rows
LONGEST, QUICK = 20, 10  # bits: of any Huffman code, and of those whose length is looked up at once

_SYMBOLS_A_SELECTOR = 50
_U: Any = np.uint64
_I: Any = np.int64  # also keeps a constant argument from being compiled in
_BYTE, _EIGHT, _LEG = _U(255), _U(8), _U(LEG)


@checked_kernel
def _bits(windows: np.ndarray, at: int, count: int) -> int:
    """Return up to 32 bits. Window i holds the 64 bits from bit 32 i on, and the last one is zero."""
    window = windows[_U(min(at >> 5, windows.size - 1))]
    return _I((window << _U(at & 31)) >> _U(64 - count))


@checked_kernel
def read_codes(
    windows: np.ndarray, at: int, symbols: int, selectors: np.ndarray, codes: np.ndarray, quick: np.ndarray
) -> int:
    """Read which Huffman code serves each 50 symbols, and the codes. Return the next bit's position.

    For each group, `codes` gets four rows: by length the end of its codes and what turns one into a rank,
    the symbols by rank, and their lengths. `quick` gets the least length for each start of a code.
    """
    groups = len(codes)
    recent = 0x543210  # the groups, the latest in the lowest digit
    for i in range(selectors.size):
        place = 0
        while _bits(windows, at + place, _I(1)):
            place += 1
        if place >= groups:
            return FAILED
        at += place + 1
        selectors[i] = group = (recent >> 4 * place) & 15
        before = (1 << 4 * place) - 1
        recent = (recent & ~(before << 4 | 15)) | (recent & before) << 4 | group
    for group in range(groups):
        length = _bits(windows, at, _I(5))
        at += 5
        for symbol in range(symbols):
            while _bits(windows, at, _I(1)):
                length += 1 - 2 * _bits(windows, at + 1, _I(1))
                at += 2
            if not 1 <= length <= LONGEST:
                return FAILED
            codes[group, 3, symbol] = length
            at += 1
        code = rank = start = 0
        for length in range(1, LONGEST + 1):
            code *= 2
            codes[group, 1, length] = rank - code
            for symbol in range(symbols):
                if codes[group, 3, symbol] == length:
                    codes[group, 2, rank] = symbol
                    rank += 1
                    code += 1
            codes[group, 0, length] = end = code << (LONGEST - length)
            while start < 1 << QUICK and start << (LONGEST - QUICK) < end:
                quick[group, start] = length
                start += 1
        if code != 1 << LONGEST:  # some bits would be no code, or two
            return FAILED
    return at


@checked_kernel
def read_column(
    windows: np.ndarray,
    at: int,
    symbols: int,
    selectors: np.ndarray,
    codes: np.ndarray,
    quick: np.ndarray,
    recent: np.ndarray,
    counts: np.ndarray,
    column: np.ndarray,
) -> int:
    """Decode the last column of the sorted rotations. Return the next bit's position.

    `recent` lists the bytes in use, eight to a word. Each item of `column` gets its byte, and above that
    how many of the same came before it. `counts` gets the totals.
    """
    size, run, weight = _U(0), _U(0), ONE
    for i in range(selectors.size):
        group = selectors[i]
        for _ in range(_SYMBOLS_A_SELECTOR):
            code = _U(_bits(windows, at, _I(LONGEST)))
            length = _U(quick[group, code >> _U(LONGEST - QUICK)])
            while code >= _U(codes[group, 0, length]):
                length += ONE
            at += _I(length)
            symbol = _U(codes[group, 2, _U(codes[group, 1, length]) + (code >> (_U(LONGEST) - length))])
            if symbol <= ONE:  # a digit of how often the latest byte repeats
                run += weight << symbol
                weight += weight
                if size + run >= _U(column.size):
                    return FAILED
                continue
            if run:
                byte = recent[0] & _BYTE
                while run:
                    column[size] = counts[byte] << _EIGHT | byte
                    counts[byte] += ONE
                    size, run = size + ONE, run - ONE
                weight = ONE
            if symbol == _U(symbols - 1):
                return at
            if size >= _U(column.size):
                return FAILED
            last, shift = (symbol - ONE) >> _U(3), ((symbol - ONE) & _U(7)) * _EIGHT
            word = recent[last]
            byte = carried = (word >> shift) & _BYTE
            k = _U(0)
            while k < last:
                recent[k], carried = recent[k] << _EIGHT | carried, recent[k] >> _U(56)
                k += ONE
            moved = (_U(256) << shift) - ONE
            recent[last] = (word & ~moved) | ((word << _EIGHT | carried) & moved)
            column[size] = counts[byte] << _EIGHT | byte
            counts[byte] += ONE
            size += ONE
    return FAILED


@checked_kernel
def walk(
    column: np.ndarray, firsts: np.ndarray, walkers: np.ndarray, trails: np.ndarray, legs: np.ndarray
) -> None:
    """Undo the Burrows-Wheeler sort, backwards and in legs. `firsts` counts the bytes below each value.

    Each row leads to another far away, so one walker would mostly wait for memory. A leg starts at every
    `LEG`th row and ends before the next such row. `legs` gets where in `trails` its bytes start and end,
    and which leg follows; its fourth column gives the first row. `walkers` holds for each walker its row,
    its leg and its place in `trails`.
    """
    begun = active = len(walkers)
    while active:
        i = 0
        while i < active:
            row, leg, at = walkers[i, 0], walkers[i, 1], walkers[i, 2]
            item = _U(column[row])
            trails[at] = item & _BYTE
            walkers[i, 0] = row = firsts[item & _BYTE] + (item >> _EIGHT)
            walkers[i, 2] = at + ONE
            if row % _LEG == legs[0, 3]:
                legs[leg, 1], legs[leg, 2] = at + ONE, row // _LEG
                if begun < len(legs):
                    walkers[i, 0], walkers[i, 1], legs[begun, 0] = legs[begun, 3], begun, at + ONE
                    begun += 1
                else:
                    active -= 1
                    for k in range(3):
                        walkers[i, k] = walkers[active, k]
            i += 1


@checked_kernel
def join(trails: np.ndarray, legs: np.ndarray, leg: int, text: np.ndarray) -> None:
    """Fill the text from its end with the legs, from this one on."""
    left = _U(text.size)
    while left:
        start = legs[leg, 0]
        count = min(legs[leg, 1] - start, left)
        for step in range(count):
            text[left - ONE - _U(step)] = trails[start + _U(step)]
        left, leg = left - count, _I(legs[leg, 2])


@checked_kernel
def expand(text: np.ndarray, out: np.ndarray) -> int:
    """Write out the runs, each stored as four equal bytes and a count of more. Return the size."""
    size, same, previous = _U(0), 0, _U(256)
    for i in range(text.size):
        if size + _BYTE > _U(out.size):
            return FAILED
        byte = _U(text[_U(i)])
        if same == 4:
            for step in range(byte):
                out[size + _U(step)] = previous
            size, same, previous = size + byte, 0, _U(256)
        else:
            same = same * (byte == previous) + 1
            out[size] = previous = byte
            size += ONE
    return _I(size)


@checked_kernel
def checksum(data: np.ndarray, tables: np.ndarray) -> int:
    """Return bzip2's CRC. Row k of `tables` holds that of each byte when k zero bytes follow it."""
    crc, at = _U(0xFFFFFFFF), _U(0)
    while at + _EIGHT <= _U(data.size):
        pending, crc = crc << _U(32), _U(0)
        for k in range(8):
            crc ^= tables[7 - k, (pending >> _U(56 - 8 * k) ^ data[at + _U(k)]) & _BYTE]
        at += _EIGHT
    while at < _U(data.size):
        crc = crc << _EIGHT ^ tables[0, (crc >> _U(24) ^ data[at]) & _BYTE]
        at += ONE
    return _I(~crc & _U(0xFFFFFFFF))
