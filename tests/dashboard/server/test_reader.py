import os
import sys
import time

import pytest

import nncgp
from nncgp_dashboard.server import reader


def test_a_file_is_read_in_another_process_and_a_refusal_keeps_its_words(tmp_path):
    assert reader.call("nothing", os.getpid) != os.getpid()
    (tmp_path / "a.csv").write_text("lon,lat,value\n1,2,3\n")
    assert reader.read(nncgp.Sensor(source=tmp_path / "a.csv")).value.tolist() == [3]
    with pytest.raises(nncgp.InputError, match="No file or folder matches"):
        reader.read(nncgp.Sensor(source=tmp_path / "b.csv"))


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the cap enforced")
@pytest.mark.parametrize("fault", ["crash", "memory", "hang"])
def test_a_reader_that_dies_is_a_refusal_and_the_next_one_works(fault, monkeypatch):
    doom = {"crash": [os.abort], "memory": [bytes, reader.memory_cap()], "hang": [time.sleep, 60]}
    with monkeypatch.context() as patch, pytest.raises(nncgp.InputError, match="give up on big.nc"):
        patch.setattr(reader, "MAX_SECONDS", 0.1 if fault == "hang" else 60)
        reader.call("big.nc", *doom[fault])
    assert reader.call("nothing", abs, -1) == 1
