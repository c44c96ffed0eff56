"""BCH against PyPI's bchlib, which wraps Linux's lib/bch.c."""

import random

import bchlib
import pytest

from qmbc_emu import InputError
from qmbc_emu._core import Bch

STRENGTHS = [*range(1, 11), 12, 16, 17, 24, 32, 40, 56, 64]
every_field = pytest.mark.parametrize("m", range(5, 16))


def pairs(m):
    for strength in STRENGTHS:
        if m * strength < 2**m - 1:
            yield Bch(m, strength), bchlib.BCH(strength, m=m)


def damaged(code, length, count, rng):
    """The data and parity of a codeword with `count` bits flipped, and those bits."""
    data = rng.randbytes(length)
    word = bytearray(data + code.encode(data))
    bits = sorted(i ^ 7 for i in rng.sample(range(8 * length + code.parity_bits), count))
    for bit in bits:
        word[bit // 8] ^= 1 << bit % 8
    return bytes(word[:length]), bytes(word[length:]), bits


@every_field
def test_parity_is_bchlibs(m):
    rng = random.Random(m)
    for code, peer in pairs(m):
        assert (code.strength, code.parity_bits) == (peer.t, peer.ecc_bits)
        assert code.parity_bytes == peer.ecc_bytes
        assert code.max_data_bytes == (peer.n - peer.ecc_bits) // 8
        for length in [*range(34), 512, 520, 1024, code.max_data_bytes]:
            data = rng.randbytes(min(length, code.max_data_bytes))
            assert code.encode(data) == peer.encode(data), (code.strength, length)


@every_field
def test_located_errors_are_bchlibs(m):
    rng = random.Random(m)
    for code, peer in pairs(m):
        for count in range(code.strength + 1):
            for length in code.max_data_bytes, rng.randint(0, code.max_data_bytes):
                data, parity, bits = damaged(code, length, count, rng)
                assert peer.decode(data, parity) == count
                assert code.locate(data, parity) == sorted(peer.errloc) == bits


@pytest.mark.parametrize(("m", "strength", "length"), [(8, 2, 24), (13, 2, 512), (13, 4, 1000)])
def test_past_the_strength_a_miscorrection_is_bchlibs(m, strength, length):
    rng = random.Random(m)
    code, peer = Bch(m, strength), bchlib.BCH(strength, m=m)
    miscorrected = 0
    for _ in range(1000):
        data, parity, _ = damaged(code, length, strength + rng.randint(1, 3), rng)
        expected = sorted(peer.errloc) if peer.decode(data, parity) >= 0 else None
        assert code.locate(data, parity) == expected
        miscorrected += expected is not None
    assert 10 < miscorrected < 500


@pytest.mark.parametrize(("length", "m"), [(512, 13), (520, 13), (1024, 14), (2048, 15)])
def test_a_sector_gets_the_usual_field(length, m):
    data = random.Random(length).randbytes(length)
    assert Bch.for_length(length, 8).encode(data) == bchlib.BCH(8, m=m).encode(data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bch(4, 1), "m is 4; .* 5 to 16"),
        (lambda: Bch.for_length(9000, 8), "9000 bytes; .* at most 8175"),
        (lambda: Bch(13, 8).encode(bytes(1011)), "1011 bytes; .* at most 1010"),
        (lambda: Bch(13, 8).locate(bytes(1011), bytes(13)), "1011 bytes; .* at most 1010"),
        (lambda: Bch(13, 8).locate(bytes(512), bytes(12)), "12 bytes; .* has 13"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
