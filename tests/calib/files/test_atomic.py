import os

import pytest

from calib.errors import InputError
from calib.files.atomic import atomic_path, write_atomic


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_a_link_stays_and_its_target_is_replaced(tmp_path):
    target, link = tmp_path / "master.json", tmp_path / "design.json"
    target.write_bytes(b"old")
    link.symlink_to(target.name)
    write_atomic(link, "new", overwrite=True)
    assert (link.is_symlink(), target.read_bytes()) == (True, b"new")


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half(path):
        with atomic_path(path, overwrite=True) as scratch:
            scratch.write_bytes(b"ha")
            raise OSError(28, "No space left on device")

    (path := tmp_path / "a.csv").write_bytes(b"old")
    with pytest.raises(InputError, match=r"a\.csv: No space left"):
        write_half(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
