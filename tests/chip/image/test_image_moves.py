"""An image whose file or log is moved, copied or put back."""

import os

import pytest
from image_support import DATA, kill_a_writer, kill_after, names, refusal, stored, written_image
from support import in_child

from qmbc_emu import AssumptionWarning, Flash


@pytest.fixture
def path(tmp_path):
    return written_image(tmp_path)


@pytest.mark.parametrize("readonly", [False, True])
def test_a_backup_put_back_after_a_kill_does_not_get_the_stale_log(path, readonly):
    backup = path.read_bytes()
    with Flash.open(path) as flash:
        flash.write(DATA * 9)
    kill_a_writer(path)
    path.write_bytes(backup)
    with Flash.open(path, readonly=readonly) as flash:
        assert flash.read_all().data == DATA
    assert (names(path), stored(path)) == (["a"], DATA)


def test_a_copy_without_its_log_says_so_until_the_log_is_brought(path):
    kill_a_writer(path)
    moved = path.rename(path.with_name("b"))
    with pytest.warns(AssumptionWarning, match="without its -wal file"):
        assert stored(moved) == DATA
    os.rename(f"{path}-wal", f"{moved}-wal")
    assert stored(moved) == DATA + b"last"


@pytest.mark.parametrize("accident", ["renamed", "log deleted"])
def test_a_writer_whose_files_are_moved_loses_nothing_to_a_kill(path, accident):
    place = path.with_name("b") if accident == "renamed" else path

    def write():
        flash = Flash.open(path)
        flash.write(b"one")
        os.rename(path, place) if accident == "renamed" else os.remove(f"{path}-wal")
        flash.write(b"two")
        return flash

    kill_after(write)
    with pytest.warns(AssumptionWarning):
        assert stored(place) == DATA + b"onetwo"


@pytest.mark.parametrize("accident", ["renamed", "log deleted"])
@pytest.mark.parametrize("ending", ["close", "write, close", "write, kill", "write, go on"])
def test_files_that_move_beside_a_reader_lose_nothing(path, accident, ending):
    place = path.with_name("b") if accident == "renamed" else path

    def write():
        (flash := Flash.open(path)).write(b"one")
        reader = Flash.open(path, readonly=True)
        os.rename(path, place) if accident == "renamed" else os.remove(f"{path}-wal")
        if "write" in ending:
            flash.write(b"two")
            assert "close the reader" in refusal(lambda: flash.write(b"refused"))
        assert reader.read_all().data == DATA + b"one"
        if "go on" in ending:
            reader.close()
            flash.write(b"three")
        if "kill" not in ending:
            flash.close()
        return flash, reader

    kill_after(write) if "kill" in ending else write()
    assert stored(place) == DATA + b"one" + b"two" * ("," in ending) + b"three" * ("go" in ending)


def test_a_renamed_image_and_its_successor_keep_their_own_logs(path):
    with Flash.open(path) as old:
        old.write(b"old")
        moved = path.rename(path.with_name("b"))
        new = Flash.create(path, page_size=512)
        new.write(b"new")
    assert (stored(moved), stored(path)) == (DATA + b"old", b"new")
    new.close()
    assert names(path) == ["a", "b"]


def test_other_names_and_another_folder(path, monkeypatch):
    (link := path.with_name("link ?#%é")).symlink_to(path)
    os.link(path, hard := path.with_name("hard"))
    monkeypatch.chdir(path.parent)
    with Flash.open(link.name) as flash:
        monkeypatch.chdir("/")
        flash.write(b"more")
        assert stored(path) == in_child(lambda: flash.read_all().data) == DATA + b"more"
        assert "in use" in refusal(lambda: Flash.open(hard))
        assert "hard link" in refusal(lambda: stored(hard))
    assert (stored(hard), len(names(path))) == (DATA + b"more", 3)


@pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
@pytest.mark.parametrize("then", ["folder renamed", "copy deleted", "renamed back"])
def test_a_rescued_log_is_kept_while_needed_and_never_applied_later(tmp_path, then):
    (folder := tmp_path / "folder").mkdir()
    flash, place = Flash.create(folder / "a"), folder / "b"
    reader = Flash.open(folder / "a", readonly=True)
    os.rename(folder / "a", place)
    flash.write(b"old")
    if then == "copy deleted":
        os.remove(f"{place}-wal")
        flash.close()
        reader.close()
        assert stored(place) == b"old"
        return
    if then == "folder renamed":
        place = folder.rename(tmp_path / "moved") / "b"
    else:
        place = place.rename(folder / "a")
    reader.close()
    flash.erase_all()
    flash.write(b"new")
    assert stored(place) == b"new"
    flash.close()
