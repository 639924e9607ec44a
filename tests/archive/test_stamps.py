from nncgp.archive.ledger import stamp_of


def test_a_store_in_a_folder_has_changed_when_a_chunk_has(tmp_path):
    (tmp_path / "t").mkdir()
    (tmp_path / "t" / "0.0").write_bytes(b"one")
    before = stamp_of(tmp_path)
    (tmp_path / "t" / "0.0").write_bytes(b"other")
    assert stamp_of(tmp_path) != before
