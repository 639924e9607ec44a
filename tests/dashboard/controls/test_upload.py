from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nncgp_dashboard.controls.upload import MAX_BYTES, Upload, file_name


@pytest.fixture
def upload(tmp_path):
    def folder(size):
        (tmp_path / "upload").mkdir()
        return tmp_path / "upload"

    heard = []

    def send(*messages):
        for message in messages:
            widget._handle_msg(message)
        return heard

    widget = Upload(folder, heard.append, heard.append)
    return send


def announce(**sizes):
    return {"files": [{"name": name, "size": size} for name, size in sizes.items()]}


def test_files_are_handed_over_only_once_all_are_whole(upload):
    assert (
        upload(
            announce(a=4, empty=0, b=1), {"file": 0, "chunk": b"12"}, {"file": 0, "chunk": b"34"}
        )
        == []
    )
    [paths] = upload({"file": 2, "chunk": b"5"})
    assert {p.name: p.read_bytes() for p in paths} == {"a": b"1234", "empty": b"", "b": b"5"}


def test_too_much_is_refused_before_anything_is_written(upload, tmp_path):
    [message] = upload(announce(a=MAX_BYTES, b=2**20))
    assert "501 MB" in message and "may be 500 MB" in message
    assert not list(tmp_path.iterdir())


def test_a_file_that_outgrows_its_size_is_discarded(upload, tmp_path):
    [message] = upload(announce(a=3), {"file": 0, "chunk": b"1234"})
    assert "Upload it again" in message
    assert not list(tmp_path.iterdir())


@given(st.text())
@pytest.mark.slow
def test_any_name_becomes_one_part_of_a_path(sent):
    name = file_name(sent)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert name != ".." and len(name.encode()) < 255
