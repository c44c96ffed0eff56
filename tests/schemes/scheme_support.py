"""What the tests of the ECC schemes share."""

import random

from qmbc_emu import Flash, Profile

SCHEMES = ("qary", "bch", "ldpc", "ldpc-wordline")
GRAY_PAGES = ("bch", "ldpc")
CAI = Profile.load("cai2017-tlc")


def one_year(factor):
    """Cai's one-year row with its sigmas scaled, in every condition and every block."""
    row = CAI.calibrated(pe_cycles=2000, days=365)
    [only] = row.voltages
    scaled = vars(only) | {"sigma": [factor * x for x in only.sigma]}
    return row.replace(voltages=[scaled], block_sigma_spread=0, block_mean_spread=0)


def filled(pages, ecc, profile="tlc", **options):
    flash = Flash(profile=profile, ecc=ecc, **{"page_size": 1024} | options)
    flash.write(data := random.Random(pages).randbytes(pages * flash.page_size))
    return flash, data
