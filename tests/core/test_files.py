import os

import pytest

from pynmr import InputError
from pynmr.core.files import FileKind, write_atomically

NOTE = FileKind("a note", b"# note", within=16)


@pytest.mark.parametrize("old", [b"", b"\n", b"# note 1", "# note".encode("utf-16")])
def test_an_empty_file_or_one_of_the_same_kind_is_replaced(tmp_path, old):
    (tmp_path / "a").write_bytes(old)
    NOTE.write({tmp_path / "a": "# note 2"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# note 2"]


@pytest.mark.parametrize("old", [b"time,u,y", b"\0\0", b"only a mention of a # note"])
def test_one_file_of_another_kind_stops_all_writing(tmp_path, old):
    (tmp_path / "b").write_bytes(old)
    with pytest.raises(InputError, match="b exists and is not a note"):
        NOTE.write({tmp_path / "a": "# note", tmp_path / "b": "# note"})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_a_full_disk_leaves_the_old_files_and_no_drafts(tmp_path, monkeypatch):
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="b: No space left"):
        write_atomically({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
