"""The real command, with real clients."""

import contextlib
import json
import os
import shutil
import subprocess

import pytest
from support import COMMAND, ROOT

URI = "nbd+unix:///?socket=x.img.sock"


def tools(*names):
    found = [shutil.which(x, path=os.environ["PATH"] + ":/usr/sbin:/sbin") for x in names]
    if None in found:
        pytest.skip(
            f"{names[found.index(None)]} is not installed; Debian has the clients in libnbd-bin, "
            "qemu-utils, fio and e2fsprogs"
        )
    return found


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done
    return done.stdout


@contextlib.contextmanager
def server():
    command = [*COMMAND, "drive", "serve", "x.img", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            facts = json.loads("".join(process.stdout.readline() for _ in range(5)))
            assert facts["uri"].endswith("/x.img.sock")
            yield process
        finally:
            process.kill()


def test_a_file_system_outlasts_a_kill_and_a_year(cli):
    mke2fs, nbdcopy, e2fsck, qemu_img = tools("mke2fs", "nbdcopy", "e2fsck", "qemu-img")
    run(mke2fs, "-q", "-t", "ext4", "-d", ROOT / "docs", "in.ext4", "6M")
    cli("create x.img --profile cai2017-tlc --blocks 32")
    cli("drive format x.img")
    with server():
        run(nbdcopy, "in.ext4", URI)
    cli("age x.img --pe 2000 --days 365")
    with server():
        run(nbdcopy, URI, "out.ext4")
        assert "identical" in run(qemu_img, "compare", "-f", "raw", "-F", "raw", "in.ext4", URI)
    assert "files" in run(e2fsck, "-fn", "out.ext4")


def test_fio_verifies_random_writes_and_its_log_replays(cli):
    [fio] = tools("fio")
    if "nbd" not in run(fio, "--enghelp"):
        pytest.skip("this fio has no NBD engine")
    cli("create x.img --blocks 32 --ecc bch")
    cli("drive format x.img")
    job = "--name=v --ioengine=nbd --rw=randwrite --bsrange=1k-16k --size=6M --loops=2 --iodepth=8"
    checks = "--verify=crc32c --fsync=50 --write_iolog=log --output-format=json --output=out.json"
    with server():
        run(fio, *job.split(), *checks.split(), f"--uri={URI}")
    with open("out.json") as file:
        [done] = json.load(file)["jobs"]
    assert (done["error"], done["read"]["io_bytes"] > 10**7) == (0, True)
    result = cli("drive replay log --size 8MiB --channels 1 --dies 2 --json").json
    assert result["write_latency_us"]["count"] == done["write"]["total_ios"]


def test_qemu_writes_discards_and_the_server_stops_in_good_order(cli):
    [qemu_io] = tools("qemu-io")
    cli("create x.img --blocks 16")
    cli("drive format x.img")
    steps = [
        "write -f -P 7 100 20000",
        "discard 4096 8192",
        "read -P 0 4096 8192",
        "read -P 7 100 9",
    ]
    with server() as process:
        output = run(qemu_io, "-f", "raw", "-d", "unmap", *(f"-c{x}" for x in steps), URI)
        process.terminate()
        assert process.wait(30) == 0
    assert (output.count("read "), "fail" in output) == (2, False)
    assert os.listdir() == ["x.img"]
