from pathlib import Path

import pytest

from elliptic_sfs.base.atomic import replace_atomically, write_atomically
from elliptic_sfs.base.errors import RunError


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "new folder" / "a.txt"
    write_atomically(path, "old")
    with replace_atomically(path) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".txt"
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupted_write_leaves_only_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")

    def write_half():
        with replace_atomically(path) as temporary:
            temporary.write_text("ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_destroys_nothing(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")

    def write_to_full_disk():
        with replace_atomically(path) as temporary:
            temporary.symlink_to("/dev/full")
            temporary.write_text("new")

    with pytest.raises(RunError, match=r"a\.txt: the disk is full"):
        write_to_full_disk()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(RunError, match="is a file, not a folder"):
        write_atomically(tmp_path / "out" / "a.txt", "new")
    assert (tmp_path / "out").read_text() == "mine"
