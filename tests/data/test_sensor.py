from datetime import date

import pytest

import nncgp


@pytest.mark.parametrize("missing", [None, [], [-999, "<0.1"]])
def test_every_option_survives_a_settings_file(missing):
    sensor = nncgp.Sensor(
        ["a.nc", "b/*.nc"],
        select={"channel": 5, "band": "37H"},
        filters="q >= 4",
        covariates=["angle^2"],
        region=(170, -170, -5, 5.5),
        start=date(2022, 2, 1),
        thin=0.5,
        position="-70,35.5",
        error="sd",
        footprint="25",
        time_zone="-05:00",
        subtract="bias",
        time=False,
        missing=missing,
        ignore_valid_range=True,
    )
    text = nncgp.Settings(sensors=[sensor]).to_toml()
    assert nncgp.Settings.from_toml(text).sensors == (sensor,)


@pytest.mark.parametrize(
    "options",
    [
        {"valu": "a"},
        {"value": 3},
        {"source": [3]},
        {"filters": "__import__('os').getpid() > 0"},
        {"filters": "q >= 4 or q == 1"},
        {"filters": "q > nan"},
        {"filters": "q > r"},
        {"covariates": "a^3"},
        {"region": "1,2,3"},
        {"start": "yesterday"},
        {"start": "2022-02-02", "end": "2022-02-01"},
        {"thin": 0},
        {"thin": 2.5},
        {"thin": float("nan")},
        {"seed": -1},
        {"seed": 10**5000},
        {"position": [35, -170]},
        {"position": "1,2,3"},
        {"footprint": -1},
        {"footprint": "wide"},
        {"time_zone": "Mars/Olympus"},
        {"time_zone": "../a"},
        {"time_zone": "+25:00"},
        {"select": ["channel"]},
        {"lon": "a", "y": "b"},
        {"encoding": "rot13"},
        {"date_order": "soon"},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(nncgp.InputError):
        nncgp.Sensor.from_dict(options)


def test_paths_in_a_settings_file_are_tried_beside_it_first(tmp_path):
    folder = tmp_path / "odd [1]"
    folder.mkdir()
    (folder / "a.csv").write_text("x,y,value\n1,2,3\n")
    for source in ("a.csv", "*.csv"):
        assert len(nncgp.read(nncgp.Sensor(source).beside(folder))) == 1
    assert nncgp.Sensor("b.csv").beside(folder).source == ("b.csv",)
