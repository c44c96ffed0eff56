"""Virtual time, against sums worked by hand. Ideal TLC: a sense is 39 us, a program 700, an erase
5,000; a read is seven senses."""

import pytest
from support import shared

from qmbc_emu import AssumptionWarning, Faults, Flash, InputError, Profile
from qmbc_emu.drive import Workload, plot_replays, replay

READ, PROGRAM, OPEN = 7 * 39, 700, 5000 + 39
SMALL = {"page_size": 512, "pages_per_block": 16, "size": 2**20}
ONE_DIE = SMALL | {"channels": 1, "dies": 1}
KIB = Flash(page_size=512).cells_per_page * 3 / 8192
"""What a page's cells send over the channel."""


def work(pattern, requests, read_share, pages=1):
    return Workload(pattern, requests, read_share, 512 * pages)


@pytest.fixture
def play(tmp_path):
    """Lines of (us, first page, pages, action), on a drive whose first 64 pages are filled."""

    def call(*lines, **options):
        lines = [*lines, (10**7, 0, 64, "trim"), (10**7, 0, 64, "read")]
        text = "".join(f"{us} f {what} {512 * at} {512 * count}\n" for us, at, count, what in lines)
        (tmp_path / "t").write_text("fio version 3 iolog\n" + text)
        return replay(tmp_path / "t", **ONE_DIE | {"fill": 0, "pages_per_block": 128} | options)

    return call


def test_one_read_at_a_time():
    times = {"transfer_us_per_kib": 10, "decode_us": 4}
    result = replay(work("random", 200, 1), queue_depth=1, **SMALL, **times)
    expected = READ + 10 * KIB + 4
    latency = result.read_latency_us
    assert [latency.mean, latency.p50, latency.max] == pytest.approx([expected] * 3, rel=1e-4)
    assert result.iops == pytest.approx(1e6 / expected, rel=1e-4)
    assert (result.write_amplification, result.write_latency_us.p99) == (None, None)


def test_one_write_at_a_time():
    result = replay(work("sequential", 160, 0), queue_depth=1, warm_up=0, **ONE_DIE)
    latency = result.write_latency_us
    assert (latency.p50, latency.max) == (PROGRAM, PROGRAM + OPEN)
    # The last flush, which is not timed, opens a block for its second copy.
    assert result.seconds * 1e6 == pytest.approx(160 * PROGRAM + (result.erases - 1) * OPEN)


def test_gray_pages_take_their_own_senses():
    result = replay(
        work("sequential", 300, 1), queue_depth=1, ecc="bch", **ONE_DIE | {"pages_per_block": 15}
    )
    assert (result.read_latency_us.p50, result.read_latency_us.max) == (2 * 39, 3 * 39)
    assert result.read_latency_us.mean == pytest.approx(39 * 7 / 3)


@pytest.mark.parametrize(("channels", "dies"), [(1, 1), (1, 4), (2, 2), (4, 2)])
@pytest.mark.parametrize(("transfer", "decode"), [(0, 0), (300, 0), (0, 200)])
def test_throughput_is_that_of_the_busiest_unit(channels, dies, transfer, decode):
    shape = SMALL | {"channels": channels, "dies": dies, "queue_depth": 64}
    result = replay(
        work("sequential", 1600, 1), transfer_us_per_kib=transfer, decode_us=decode, **shape
    )
    page_us = max((READ + transfer * KIB) / dies, transfer * KIB, decode) / channels
    assert result.iops == pytest.approx(1e6 / page_us, rel=0.02)
    assert max(result.utilisation.values()) > 0.98


@pytest.mark.parametrize("dies", [1, 2, 8])
def test_writes_go_to_all_dies(dies):
    shape = SMALL | {"channels": 1, "dies": dies, "size": 2**22, "fill": 0}
    result = replay(work("sequential", 4000, 0), warm_up=0, queue_depth=64, **shape)
    assert result.iops == pytest.approx(dies * 1e6 / (PROGRAM + OPEN / 16), rel=0.03)


def test_a_long_read_uses_the_dies_at_once():
    result = replay(work("random", 20, 1, pages=8), queue_depth=1, channels=2, dies=2, **SMALL)
    assert result.read_latency_us.max == 2 * READ


def test_all_of_a_collection_takes_its_time():
    result = replay(work("random", 2000, 0), queue_depth=1, **ONE_DIE)
    assert result.write_amplification > 2
    # All but the last flush, which is not timed.
    busy = result.senses * 39 + result.flash_pages * PROGRAM + result.erases * 5000
    assert 0.95 * busy < result.seconds * 1e6 <= busy
    assert result.utilisation["dies"] == pytest.approx(1)


def test_requests_queue_in_order_unless_reads_come_first(play):
    lines = (0, 0, 1, "write"), (0, 1, 1, "write"), (100, 2, 1, "read"), (100, 3, 1, "read")
    result = play(*lines)
    assert result.read_latency_us.max == 2 * PROGRAM - 100 + 2 * READ
    assert result.write_latency_us.max == 2 * PROGRAM
    result = play(*lines, reads_first=True)
    assert result.read_latency_us.p50 == PROGRAM - 100 + READ
    assert result.read_latency_us.max == PROGRAM - 100 + 2 * READ
    assert result.write_latency_us.max == 2 * PROGRAM + 2 * READ


def test_a_program_may_pause_for_a_read(play):
    result = play((0, 0, 1, "write"), (130, 2, 1, "read"), suspend_us=50)
    assert (result.read_latency_us.max, result.write_latency_us.max) == (20 + READ, PROGRAM + READ)


def test_a_page_that_is_being_programmed_is_read_from_memory(play):
    assert play((0, 0, 1, "write"), (10, 0, 1, "read")).read_latency_us.max == 0


def test_a_write_to_part_of_a_page_reads_it_first(play):
    result = play((0, 1, 1, "write"), page_size=1024, dies=2, size=2**22)
    assert result.write_latency_us.max == READ + PROGRAM


def test_a_program_waits_for_its_read_even_if_it_opens_a_block(play):
    shape = {"page_size": 1024, "pages_per_block": 16, "dies": 2, "size": 2**22}
    for earlier in range(10, 18):
        writes = [(10**5 * page, 8 + 2 * page, 2, "write") for page in range(earlier)]
        crowd = [(5 * 10**6, 0, 2, "read")] * 40
        result = play(*writes, *crowd, (5 * 10**6, 1, 1, "write"), **shape)
        assert result.write_latency_us.max >= 41 * READ + PROGRAM


def test_a_flush_waits_for_earlier_writes(play):
    result = play((0, 0, 1, "write"), (1, 0, 0, "sync"), dies=4, size=2**22)
    assert result.flush_latency_us.max == 2 * PROGRAM - 1


def test_speed_and_depth_replace_the_times(play):
    lines = [(0, 0, 1, "read"), (1000, 1, 1, "read")]
    assert play(*lines).read_latency_us.max == READ
    assert play(*lines, speed=10).read_latency_us.max == 2 * READ - 100
    assert play(*lines, queue_depth=1).seconds < 1


def test_retries_come_from_the_cells_and_take_their_senses():
    worn = {"profile": "cai2017-tlc", "ecc": "bch", "pe_cycles": 3000, "days": 365}
    results = {
        policy: replay(work("sequential", 300, 1), policy=policy, queue_depth=1, **worn, **ONE_DIE)
        for policy in ("plain", "table")
    }
    assert (
        results["plain"].retries == 0 < results["table"].retried_reads <= results["table"].retries
    )
    assert results["plain"].lost > results["table"].lost
    assert results["table"].read_latency_us.max > 3 * results["plain"].read_latency_us.p50
    assert not any(x.wrong for x in results.values())


def test_a_read_does_not_wait_for_its_refresh(tmp_path):
    (tmp_path / "t").write_text("".join(f"{10**8 * i} 0 {2 * i} 2 1\n" for i in range(60)))
    worn = {"profile": "cai2017-tlc", "pe_cycles": 5000, "days": 365, "policy": "plain"}
    result = replay(tmp_path / "t", soft_iteration_us=0, **worn, **ONE_DIE)
    assert (result.refreshed_pages > 40, result.erases > 2) == (True, True)
    assert result.read_latency_us.max == 2 * READ


def test_wear_shows_in_the_soft_decoder_before_any_retry(tmp_path):
    (tmp_path / "t").write_text("".join(f"{10**8 * i} 0 {i} 1 1\n" for i in range(60)))
    chip = {"profile": "cai2017-tlc", "days": 365, "policy": "plain"}
    fresh, worn = (
        replay(tmp_path / "t", pe_cycles=cycles, **chip, **ONE_DIE).read_latency_us.p50
        for cycles in (0, 4000)
    )
    assert READ < fresh < worn < READ + 3 * 60
    assert (worn - READ) % 3 == 0


def test_a_read_of_a_page_that_is_being_moved_does_not_join_the_writes_queue(play):
    busy = [(0, 8 + 2 * page, 2, "write") for page in range(20)]
    result = play(
        *busy, (1, 1, 1, "write"), (2, 0, 2, "read"), page_size=1024, size=2**22, reads_first=True
    )
    assert result.read_latency_us.max == PROGRAM - 2 + READ


def test_the_tail_of_a_real_trace_grows_with_wear_and_differs_by_policy(tmp_path):
    """As in the tutorial, on the trace's first 400 requests and four dies."""
    lines = shared("traces/tpcc-small.trace").read_text().splitlines(keepends=True)
    (trace := tmp_path / "t").write_text("".join(lines[:400]))
    belief = Profile.load("cai2017-tlc").calibrated(pe_cycles=2000, days=1)
    chip = {"profile": "cai2017-tlc", "controller_profile": belief, "days": 365, "size": 2**24}
    drive = {"channels": 2, "dies": 2, "queue_depth": 1, "suspend_us": 50, "fill": 0}
    fresh, worn, adaptive = results = [
        replay(trace, pe_cycles=cycles, policy=policy, **chip, **drive)
        for cycles, policy in ((0, "default"), (4000, "default"), (4000, "adaptive"))
    ]
    assert worn.read_latency_us.p99 > 2 * fresh.read_latency_us.p99
    assert worn.read_latency_us.p99 > 1.5 * adaptive.read_latency_us.p99
    plot_replays(results, tmp_path / "tails.svg")
    assert "4,000 cycles, adaptive" in (tmp_path / "tails.svg").read_text()


def test_a_skewed_workload_is_skewed():
    def erased(pattern):
        writes = Workload(pattern, 3000, 0, 512, skew=0.999)
        return replay(writes, warm_up=0, **ONE_DIE).moved_pages

    assert erased("skewed") < erased("random") / 10


def test_a_drive_that_wears_out_refuses_the_rest():
    result = replay(work("random", 5000, 0.1), faults=Faults(endurance=3), warm_up=0, **ONE_DIE)
    assert result.refused > 1000
    assert result.write_latency_us.p50 >= PROGRAM
    assert result.iops == pytest.approx((5000 - result.refused) / result.seconds)
    assert (result.ok, result.wrong, result.lost, result.bad_blocks > 0) == (False, 0, 0, True)


def test_a_trace_that_touches_too_much_is_folded(tmp_path):
    (tmp_path / "t").write_text("0 0 0 9000 0\n500 0 10 9000 1\n")
    with pytest.warns(AssumptionWarning, match="folded"):
        assert replay(tmp_path / "t", **ONE_DIE).ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chanels": 2}, "did you mean 'channels'"),
        ({"page_size": 1000}, "multiple of 512"),
        ({"channels": 64, "dies": 64}, "limit is 1024"),
        ({"size": 2**40}, "smaller share to fill"),
        ({"speed": 2}, "not used here"),
        ({"size": 4096}, "give a larger size$"),
        ({"size": 2**18, "channels": 8, "dies": 2}, "larger size, or fewer channels or dies"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        replay("random", **ONE_DIE | options)


@pytest.mark.parametrize(
    ("request_size", "cause"), [(2**16, "larger fill"), (2**23, "larger size")]
)
def test_a_request_that_does_not_fit_names_the_cause(request_size, cause):
    with pytest.raises(InputError, match=cause):
        replay(Workload(request_size=request_size), **ONE_DIE | {"size": 2**22, "fill": 0.001})


def test_an_empty_terabyte_is_not_warmed_up():
    assert replay(work("random", 10, 0), size=2**40, fill=0).host_pages == 10
    with pytest.raises(InputError, match="in memory"):
        replay(Workload(requests=10**9), size=2**40, fill=0)


def test_the_command(cli, tmp_path):
    line = "drive replay random --requests 200 --size 8MiB --channels 2 --dies 1 --warm-up 0"
    one = cli(line, "--json").json
    assert one == one["runs"][0] | {"runs": one["runs"]} == cli(line, "--json").json
    assert (one["requests"], one["lost"], one["write_amplification"] >= 1) == (200, 0, True)
    assert f"{one['read_latency_us']['p99']:,.0f}" in cli(line).out
    table = cli(line, "--ecc", "qary,bch", "--queue-depth", "1,8", "--plot", "-").out
    assert "bch, depth 8" in table
    assert "share slower" in table
    worn = "--read-share 1 --profile synthetic-tlc --pe 9000 --days 999 --policy none --json"
    assert cli(f"{line} {worn}", status=1).json["lost"] > 100
    assert "did you mean" in cli(line, "--policy", "default,tabel", status=2).err
