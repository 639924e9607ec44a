import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.archive.fixed_settings import complete


def table(seed):
    return pd.DataFrame(np.random.default_rng(seed).random((9, 4)), columns=["x", "y", "a", "b"])


def names(*swaths):
    model = nncgp.Model(swaths)
    found = [swath.name for swath in model.swaths]
    assert [swath.name for swath in model.replace(neighbors=5).swaths] == found
    return found


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / folder / "data.csv" for folder in ("old", "new")]
    for seed, path in enumerate(paths):
        path.parent.mkdir()
        table(seed).to_csv(path, index=False)
    return paths


def test_default_names_are_told_apart_by_folder_variable_or_number(files):
    old, new = (nncgp.read(path, value="a") for path in files)
    assert names(old, new) == ["old", "new"]
    assert names(old, nncgp.read(files[0], value="b")) == ["data a", "data b"]
    assert names(*(nncgp.read(table(seed), value="a") for seed in (0, 1))) == ["a 1", "a 2"]
    arrays = (nncgp.Swath(*table(seed).to_numpy().T[:3], sphere=False) for seed in (0, 1))
    assert names(*arrays) == ["sensor 1", "sensor 2"]


def test_a_name_that_was_given_stays_and_no_default_takes_it(files):
    old, new = (nncgp.read(path, value="a") for path in files)
    assert names(old, nncgp.read(files[1], value="a", name="data")) == ["old", "data"]
    third = nncgp.read(table(2), value="a", name="new")
    assert names(old, new, third) == ["data 1", "data 2", "new"]
    sensors = [nncgp.Sensor(files[0], name="new"), nncgp.Sensor(files[1])]
    assert [s.name for s in complete(sensors, nncgp.Settings()).sensors] == ["new", "sensor 2"]
