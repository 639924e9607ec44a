import io
import json
from dataclasses import dataclass

import numpy as np
import pytest

import nncgp
from nncgp.base.frozen import fingerprint, from_arrays, to_arrays


def test_values_that_look_alike_have_different_fingerprints():
    zeros = np.zeros(4)
    values = [0, 0.0, False, None, "0", "", (), {}, (0,), {"0": 0}, ((), ()), (((),),)]
    values += [zeros, zeros.reshape(2, 2), zeros.astype(int), zeros.astype("M8[ns]"), zeros[:3]]
    values += [("ab", "c"), ("a", "bc"), {"a": 1, "b": 2}, {"b": 1, "a": 2}]
    assert len({fingerprint(value) for value in values}) == len(values)


def test_a_fingerprint_does_not_depend_on_what_is_shared_in_memory():
    table = np.arange(6.0).reshape(2, 3)
    assert fingerprint(table, table) == fingerprint(table, np.asfortranarray(table))


def test_what_cannot_be_looked_into_is_refused_rather_than_skipped():
    with pytest.raises(TypeError, match="function"):
        fingerprint({"a": lambda: 0})


def test_a_value_comes_back_from_its_file_and_given_parts_are_left_out():
    swath = nncgp.simulate("day", points=2000).swaths[0]
    settings = nncgp.Settings(holdout="0,1,0,1", priors={"gamma": nncgp.Normal(1, 2)})
    value = {"a": (swath, settings, settings), "b": (np.float32(2), swath.time[0], None, np.inf)}
    np.savez(file := io.BytesIO(), allow_pickle=False, **to_arrays(value, [swath]))
    assert file.tell() < swath.x.nbytes
    file.seek(0)
    back = from_arrays(np.load(file), [swath])
    assert back["a"][0] is swath and back["a"][1] is back["a"][2]
    assert (back["a"][1], back["b"]) == (settings, value["b"])


@dataclass
class Foreign:
    pass


@pytest.mark.parametrize("kind", [f"{__name__}:Foreign", "nncgp.base.files:atomic", "os:getcwd"])
def test_a_file_can_name_only_our_own_dataclasses(kind):
    layout = np.frombuffer(json.dumps([[kind, {}]]).encode(), np.uint8)
    with pytest.raises(ValueError, match="not one of our"):
        from_arrays({"layout": layout})
