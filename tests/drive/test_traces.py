import gzip
import io
import struct

import pytest

from qmbc_emu import AssumptionWarning, InputError
from qmbc_emu._drive.traces import Trace
from qmbc_emu.drive import replay

READ, WRITE, TRIM, FLUSH = range(4)
SAME = [(0, WRITE, 0, 2**33, 8), (1_500_000, READ, 1, 16, 16), (2_000_000, READ, 0, 2**33 + 3, 1)]
TEXTS = {
    "mqsim": "1000000 4 8589934592 8 0\n2500000 9 16 16 1\n3000000 4 8589934595 1 1\n",
    "disksim": "1 4 8589934592 8 0\n2.5 9 16 16 1a1\n3.000 4 8589934595 1 1\n",
    "msr": "128166372003061629,hm,0,Write,4398046511104,4096,9\n"
    "128166372003076629,hm,1,Read,8192,8192,9\n128166372003081629,hm,0,Read,4398046512641,2,9\n",
    "fio": "fio version 3 iolog\n1 /a b add\n2 /a b open\n100 /a b write 4398046511104 4096\n"
    "1600 /c read 8192 8192\n2100 /a b read 4398046512640 512\n2200 /a b close\n",
}


@pytest.fixture
def parse(tmp_path):
    def call(data, format=None, unit=None):
        (tmp_path / "t").write_bytes(data.encode() if isinstance(data, str) else data)
        with Trace(tmp_path / "t", 4096, format, unit) as trace:
            rows = struct.iter_unpack("<dQIHB", b"".join(trace.batches()))
            return trace, [(t * trace.unit_ns, a, d, s, n) for t, s, n, d, a in rows]

    return call


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda x: x.rstrip().encode("utf-8-sig"),
        lambda x: x.replace("\n", " \r\n\r\n").encode("utf-16"),
        lambda x: x.replace("\n", "\r").encode(),
        lambda x: gzip.compress(("# Größe, in sectors\n" + x).encode("cp1252")),
    ],
)
def test_each_format_however_it_is_saved(parse, format, saved):
    trace, requests = parse(saved(TEXTS[format]))
    assert (trace.format, trace.devices, trace.placement.pages, requests) == (format, 2, 3, SAME)


@pytest.mark.parametrize(
    "text",
    [
        "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n" + TEXTS["msr"].lower(),
        TEXTS["msr"].replace("hm", '"hm"').replace(",", ";"),
        TEXTS["msr"].replace(",", "\t"),
        "sep=,\n" + TEXTS["msr"].replace("096,", "096.0,"),
        "#900 0 0 8 1\n" + TEXTS["mqsim"],
        "time device sector size type\n" + TEXTS["mqsim"].replace(" ", ", "),
    ],
)
def test_through_a_spreadsheet(parse, text):
    assert parse(text)[1] == SAME


def test_a_log_of_version_2_has_only_its_waits(parse):
    text = "fio version 2 iolog\n/f add\n/f open\n/f trim 0 512\n/f datasync 77 0\n"
    trace, requests = parse(text)
    assert (trace.has_times, requests) == (False, [(0, TRIM, 0, 0, 1), (0, FLUSH, 0, 0, 0)])
    assert parse(text + "/f wait 300 0\n/f wait 200 0\n/f read 0 1\n")[1][2][0] == 500_000


def test_waits_under_100_us_are_discarded_as_fio_has_it(parse):
    text = "fio version 2 iolog\n/f read 0 1\n/f wait 99 0\n/f wait 100 0\n/f read 0 1\n"
    assert parse(text)[1][1][0] == 100_000


def test_a_later_line_shows_that_earlier_flags_are_disksims(parse):
    trace, requests = parse("0 0 0 8 3\n" * 7 + "1.5 0 8 8 0\n")
    assert trace.format == "disksim"
    assert requests == [(0, READ, 0, 0, 8)] * 7 + [(1_500_000, WRITE, 0, 8, 8)]
    with pytest.raises(InputError, match="line 1: the type is '3'"):
        parse("0 0 0 8 3\n1.5 0 8 8 0\n", "mqsim")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "1 0 0 8 1\n\n2 0 x 8 1\n3 0 0 8\n",
            "line 3: the first sector is 'x'.*\n.*line 4: it has 4",
        ),
        ("1 0 0 8 2\n" * 7, "line 5: the type is '2'.*\nand 2 more"),
        ("1 0 0 8 2\n2 0 x 8 1\n", "line 1: the type is '2'.*\n.*line 2: the first"),
        ("1 0 0 8 2\n2 0 x 8 1\n2.5 0 0 8 1\n", "^[^\n]*line 2: the first[^\n]*$"),
        ("fio version 3 iolog\n5 /f wait 200 0\n", "line 2: .* no waits"),
        ("1 0 -8 8 1\n", "line 1: the first sector is '-8'"),
        ("1 0 0 0 1\n", "line 1: the request is of no bytes"),
        ("1 0 0 99999999 1\n", "limit is 1 GiB"),
        ("1 0 18446744073709551615 1 1\n", "beyond 2\\^62"),
        ("1.28166E+17,hm,0,Read,0,512,9\n", "spreadsheet may have rounded"),
        ("#VALUE!,hm,0,Read,0,512,9\n", "line 1: the time is '#VALUE!'"),
        ("9.38513E+08,4,264719034,16,0\n", "spreadsheet may have rounded"),
        ("1,hm,0,Read,0,512,9\n2,hm,0,Seek,0,512,9\n", "line 2: the type is 'Seek'"),
        ("time device size sector type\n1 0 8 0 1\n", "line 1: .* in their order"),
        ("fio version 9 iolog\n", "version 2 or 3"),
        ("fio version 2 iolog\n/f poke 0 1\n", "line 2: the action is 'poke'"),
        ("Dear reader\n", "line 1: 'Dear reader' is not a request"),
        ("0,hm,0,Read,0,512,9\n128166372003061629,hm,0,Read,0,512,9\n", "spans 406 years"),
        ("# nothing\n", "has no requests"),
        pytest.param("x" * 2**17, "line 1 has over", id="long"),
        (b"PK\3\4", "archive"),
        (gzip.compress(b"1 0 0 8 1\n" * 99, mtime=0)[:-12], "cut short"),
    ],
)
def test_bad_lines_are_named(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_lines_are_counted_across_chunks(parse):
    with pytest.raises(InputError, match="line 120001: "):
        parse("1000 0 0 8 1\r\n" * 120_000 + "oops\n")


def test_doubtful_times_get_a_note(parse):
    with pytest.warns(AssumptionWarning, match="go back, on line 2"):
        assert [x[0] for x in parse("500 0 0 8 1\n100 0 0 8 1\n900 0 0 8 1\n")[1]] == [0, 0, 400]
    with pytest.warns(AssumptionWarning, match="nanoseconds"):
        parse("1 0 0 8 1\n3 0 0 8 1\n")
    with pytest.warns(AssumptionWarning, match="milliseconds.* 315 s apart"):
        parse("938513000.0 0 0 8 1\n938828000.0 0 0 8 1\n")
    assert parse("1 0 0 8 1\n3 0 0 8 1\n", unit="us")[1][1][0] == 2000
    assert parse("1 0 0 8 1\n3 0 0 8 1\n", "disksim")[1][1][0] == 2_000_000


def test_a_sparse_trace_keeps_its_overlaps_and_its_trims(tmp_path):
    far = 2**50
    lines = [f"write {far + 512} 8192", f"write {far - 4096} 5120", "write 0 512"]
    lines += [f"trim {far - 2**30} {2**30 + 1024}", f"read {far - 4096} 16384", "read 0 4096"]
    (tmp_path / "t").write_text("fio version 2 iolog\n" + "".join(f"f {x}\n" for x in lines))
    result = replay(tmp_path / "t", channels=1, dies=1, fill=0)
    assert (result.ok, result.settings["filled"], result.host_pages) == (True, 5 * 4096, 7)


def test_the_command_reads_standard_input(cli, monkeypatch):
    piped = io.TextIOWrapper(io.BufferedReader(io.BytesIO(TEXTS["msr"].encode())))
    monkeypatch.setattr("sys.stdin", piped)
    assert cli("drive replay - --fill 0 --json").json["requests"] == 3
    assert "check the path" in cli("drive replay absent", status=2).err
    assert "a trace has its own" in cli("drive replay - --requests 5", status=2).err
