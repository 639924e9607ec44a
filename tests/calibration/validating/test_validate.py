import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from nncgp.cli import main
from stations import HOUR, network

NAMES = ["bias", "rmsd", "scatter_index", "correlation", "slope"]


def by_hand(x, y):
    difference = x - y
    rmsd, scatter = np.sqrt(np.mean(difference**2)), np.std(difference) / y.mean()
    return [difference.mean(), rmsd, scatter, np.corrcoef(x, y)[0, 1], np.std(y) / np.std(x)]


@pytest.fixture(scope="module")
def sensors():
    """Waves about 5 m high over a new year, at named buoys; the satellite reads a tenth low."""
    satellite, buoys = (
        replace(s, value=s.value + 5, time=s.time - 15 * 24 * HOUR) for s in network(0, stations=5)
    )
    names = np.array(["=1+1", "-7", "B", "C", "<D>"])[buoys.station_numbers()]
    return replace(satellite, value=satellite.value / 1.1), replace(buoys, site=names)


def test_every_group_has_the_statistics_of_its_rows(sensors):
    result = nncgp.validate(sensors, ranges=[4, 6])
    table, rows = result.matchups, result.statistics.set_index(["by", "group"])
    reference = table["reference_value"]
    for key, members in {
        ("all", "all"): reference > 0,
        ("station", "B"): table["station"] == "B",
        ("range", "4 to 6"): reference.between(4, 6),
        ("range", "highest tenth"): reference.rank() > 180,
        ("year", "2019"): table["time"] < "2020",
    }.items():
        expected = by_hand(table["value"][members], reference[members])
        assert rows.loc[key, ["n", *NAMES]].tolist() == pytest.approx([members.sum(), *expected])
    assert rows.drop(("range", "highest tenth")).groupby("by")["n"].sum().tolist() == [200] * 4


def test_a_row_names_two_real_observations_and_how_far_apart_they_are(sensors):
    table = nncgp.validate(sensors).matchups
    for swath, prefix in zip(sensors, ("", "reference_"), strict=True):
        rows = table[[prefix + name for name in ("lon", "lat", "time", "value")]]
        read = pd.DataFrame({"x": swath.x, "y": swath.y, "time": swath.time, "value": swath.value})
        assert set(rows.itertuples(index=False)) <= set(read.itertuples(index=False))
    east = (table["lon"] - table["reference_lon"]) * np.cos(np.radians(table["lat"]))
    np.testing.assert_allclose(table["distance"], 111.195 * east.abs(), rtol=1e-3)
    assert table["hours"].tolist() == ((table["time"] - table["reference_time"]) / HOUR).tolist()


def test_the_median_of_a_pass_and_passes_with_too_few_points(sensors):
    satellite, buoys = sensors
    passes = satellite.value.reshape(-1, 9)
    cloudy = satellite.take(np.arange(7, len(satellite)))
    result = nncgp.validate([cloudy, buoys], median=True, min_points=3)
    assert sorted(result.matchups["value"]) == sorted(np.median(passes[1:], axis=1))
    assert set(result.matchups["points"]) == {9} and "under 3 points" in result.warnings[0]


@pytest.mark.parametrize("shared", ["station", "week"])
def test_errors_allow_for_what_a_station_or_a_week_shares(shared):
    satellite, buoys = network(0, stations=10, days=112, track=1)
    group = buoys.station_numbers() if shared == "station" else np.arange(len(buoys)) // 168 % 16
    offsets = np.random.default_rng(0).standard_normal(group.max() + 1)
    result = nncgp.validate([satellite, replace(buoys, value=buoys.value + offsets[group])])
    expected = offsets.std(ddof=1) / np.sqrt(len(offsets))
    assert result.to_dict()["pairs"][0]["bias_sd"] == pytest.approx(expected, rel=0.15)


def test_too_few_match_ups_have_no_errors_and_none_are_refused(sensors):
    satellite, buoys = sensors
    few = nncgp.validate([satellite.take(np.arange(18)), buoys])
    row = few.statistics.iloc[0]
    assert row["n"] == 2 and row[["bias_sd", "correlation", "slope"]].isna().all()
    assert "only 2 match-ups" in few.warnings[0] and "nan" not in repr(few)
    with pytest.raises(nncgp.InputError, match="no match-ups.*there are 200 within 200 km"):
        nncgp.validate([replace(satellite, x=satellite.x + 1), buoys])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ranges": "3,1"}, "rising"), ({"window": 0}, "above 0"), ({"min_points": 0.5}, "whole")],
)
def test_what_cannot_be_used_is_refused(sensors, options, message):
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.validate(sensors, **options)


def three(shared=0.0):
    """Errors of 0.4, 0.2 and 0.3 on the buoys' scale, and `shared` ones in buoys and radar."""
    (radar, buoys), rng = network(2, days=100, noise=0, track=1), np.random.default_rng(0)
    model = replace(buoys, name="model", x=buoys.x + 0.001)
    errors = [
        sd * rng.standard_normal(len(s)) for s, sd in ((radar, 0.4), (model, 0.2), (buoys, 0.3))
    ]
    errors[1] += shared * errors[2]
    both = zip((radar, model, buoys), errors, (0.5, 3, 1), strict=True)
    return [replace(s, value=gain * (s.value + error)) for s, error, gain in both]


@pytest.mark.slow
def test_triple_collocation_finds_each_error_in_any_order():
    swaths = three()
    first = nncgp.validate(swaths).triple_collocation.set_index("name")
    assert (abs(first["error"] - [0.4, 0.2, 0.3]) < 3 * first["error_sd"]).all()
    assert first["rank"].tolist() == [3, 1, 2] and first["error_sd"].max() < 0.04
    for order in list(itertools.permutations(swaths))[1::2]:
        other = nncgp.validate(order).triple_collocation.set_index("name").loc[first.index]
        assert other[["n", "rank"]].equals(first[["n", "rank"]])
        np.testing.assert_allclose(other["error"] / other.loc["buoys", "slope"], first["error"])


def test_a_negative_error_variance_is_said_and_not_given_as_an_error():
    result = nncgp.validate(three(shared=3))
    assert result.triple_collocation["error"].isna().tolist() == [False, False, True]
    assert "variance of buoys is negative" in " ".join(result.warnings)


@pytest.fixture(scope="module")
def files(sensors, tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    for swath in sensors:
        columns = {"lon": swath.x, "lat": swath.y, "time": swath.time, "value": swath.value}
        table = pd.DataFrame(columns | {"name": "" if swath.site is None else swath.site})
        table.to_csv(folder / f"{swath.name}.csv", index=False)
    return [str(folder / f"{swath.name}.csv") for swath in sensors]


@pytest.mark.slow
def test_the_command_writes_tables_and_figures_without_a_fit(files, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("nncgp.plot.matchups._KINDS", ["qq"])  # The manual's example draws all.
    sites = ["--site", "", "--site", "name"]
    assert main(["validate", *files, *sites, "--out", str(tmp_path / "out"), "--json"]) == 0
    (pair,) = json.loads(capsys.readouterr().out)["pairs"]
    table = pd.read_csv(tmp_path / "out" / "matchups.csv")
    expected = by_hand(table["value"], table["reference_value"])
    assert [pair[name] for name in ("n", *NAMES)] == pytest.approx([200, *expected])
    assert all(0 < pair[f"{name}_sd"] < 0.1 for name in NAMES) and "corrected" not in pair
    assert set(table["station"]) == {"'=1+1", "-7", "B", "C", "<D>"}
    assert (tmp_path / "out" / "qq.pdf").read_bytes().startswith(b"%PDF")
    assert main(["validate", files[0], "--out", str(tmp_path / "none")]) == 2
    assert (
        "a source for each sensor" in capsys.readouterr().err and not (tmp_path / "none").exists()
    )


def test_a_run_and_its_correction_file_give_the_statistics_after_correcting(
    sensors, tmp_path, capsys, monkeypatch
):
    small = [swath.take(swath.x < -5) for swath in sensors]
    plain = {"covariance": "matern32", "own_error": False, "scales": 1, "neighbors": 4}
    fit = nncgp.Model(small, noise="gaussian", uneven_variance=False, **plain).approximate()
    fit.save(run := tmp_path / "run.nc")
    monkeypatch.setattr("nncgp.plot.save_validation", lambda *_: [])
    assert main(["validate", str(run), "--out", str(tmp_path)]) == 0
    assert "Once corrected" in (said := capsys.readouterr().out) and "Provisional" in said
    nncgp.calibrate(fit).save(tmp_path / "correction.nc")
    slope, offset = (
        xr.load_dataset(tmp_path / "correction.nc")[k].item() for k in ("slope", "offset")
    )
    for result in (
        nncgp.validate(fit),
        nncgp.validate(sensors, correction=tmp_path / "correction.nc"),
    ):
        table, (pair,) = result.matchups, result.to_dict()["pairs"]
        expected = by_hand(slope * table["value"] + offset, table["reference_value"])
        assert [pair["corrected"][name] for name in NAMES] == pytest.approx(expected)
        assert pair["corrected"]["rmsd_change"] == pytest.approx(expected[1] - pair["rmsd"])


def drawn(figure, label):
    (element,) = (part for part in figure.values() if part.label == label)
    return element.data


def test_the_figures_show_the_pairs_their_quantiles_and_their_place_in_taylors_diagram(sensors):
    result = nncgp.validate(sensors)
    x, y = result.matchups["value"], result.matchups["reference_value"]
    dots = nncgp.plot.validation(result, "scatter").Scatter.I.data
    assert set(zip(dots["x"], dots["y"], strict=True)) == set(zip(x, y, strict=True))
    quantiles = drawn(nncgp.plot.validation(result, "qq"), "Raw")
    assert (quantiles["x"].tolist(), quantiles["y"].tolist()) == (sorted(x), sorted(y))
    ((across, up),) = drawn(nncgp.plot.validation(result, "taylor"), "satellite").to_numpy()
    assert np.hypot(across, up) == pytest.approx(x.std() / y.std())
    assert np.hypot(across - 1, up) == pytest.approx((x - y).std() / y.std())


def test_the_bilbao_buoy_gives_the_known_figures_of_envisat(real_data):
    waves, good = real_data / "waves", "SWH_KU_quality_control == 1"
    envisat = nncgp.read(waves / "cantabria" / "envisat", value="SWH_KU", filters=[good])
    buoy = nncgp.read(waves / "bilbao_offshore_buoy.nc", value="Hs_Buoy")
    result = nncgp.validate([envisat, buoy], window=0.75, median=True, min_points=3)
    (pair,) = result.to_dict()["pairs"]
    assert [pair[name] for name in ("n", "slope", "bias")] == pytest.approx(
        [82, 0.97, -0.095], abs=0.002
    )


def series(value, hours, lon=0.0, **options):
    table = {"lon": lon, "lat": 40.0, "time": pd.Timestamp("2020") + pd.to_timedelta(hours, "h")}
    return nncgp.read(pd.DataFrame({**table, "value": value}), **options)


@pytest.mark.parametrize("order", [1, -1])
def test_daily_means_are_set_against_the_mean_of_an_hourly_series(order):
    hours = np.arange(24 * 40) + 0.5
    value = 5 + np.cos(2 * np.pi * hours / 24) + np.sin(hours / 70)
    daily = series(value.reshape(-1, 24).mean(1), hours[::24] + 11.5, averaged_over="24h", name="d")
    (pair,) = nncgp.validate([series(value, hours, name="h"), daily][::order]).to_dict()["pairs"]
    assert pair["n"] == 40 and pair["rmsd"] < 1e-9


def test_the_median_of_an_extract_takes_nothing_from_the_next_station():
    hours, station = np.tile(6.0 * np.arange(60), 3), np.repeat([0, 1, 2], 60)
    both = [series(np.sin(hours) + 3 * station + k, hours, 0.2 * station) for k in (1, 0)]
    assert nncgp.validate(both, median=True).to_dict()["pairs"][0]["rmsd"] == pytest.approx(1)


def test_one_station_under_a_small_grid_counts_each_reading_once():
    hours, cell = np.tile(6.0 * np.arange(60), 5), np.repeat(np.arange(5), 60)
    grid = series(np.sin(hours), hours, 0.1 * cell, name="grid")
    station = series(np.sin(hours[:60]), hours[:60], 0.13, name="station")
    assert nncgp.validate([station, grid]).to_dict()["pairs"][0]["n"] == 60
