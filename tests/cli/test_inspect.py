import pytest


def test_inspect_reports_what_would_be_read(cli, tmp_path):
    (tmp_path / "a.csv").write_text(
        "lon,lat,sst (K),q\n-9,2,3,1\n-8,2,5,1\n-8,2,,1\n9,2,7,1\n-8,2,9,0\n"
    )
    arguments = "inspect a.csv --value sst --filter q>0 --region -10,0,-5,5".split()  # noqa: SIM905
    found = cli(*arguments, "--json").json
    assert (found["n"], found["mean"], found["units"]) == (2, 4, "K")
    assert found["dropped"] == {"missing value": 1, "fails q>0": 1, "outside the region": 1}
    assert "Dropped 1 fails q>0" in cli(*arguments).out


def test_inspect_lists_and_reads_real_files(cli, real_data):
    folder = real_data / "sentinel3" / "s3a"
    listed = cli("inspect", folder, "--variables", "--json").json["variables"]
    assert [v["name"] for v in listed if v["role"] == "value"] == [
        "VAVH",
        "VAVH_UNFILTERED",
        "WIND_SPEED",
    ]
    found = cli("inspect", folder, "--value", "VAVH_UNFILTERED", "--json").json
    assert (found["n"], found["mean"]) == (48_575, pytest.approx(2.4264, abs=5e-5))
    assert found["start"] == "2022-02-01T00:00:00Z"


def test_gaps_can_be_declared_or_all_kept(cli, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,value\n1,1,-5\n2,1,-999\n3,1,7\n")
    assert cli("inspect", "a.csv", "--missing", "-5", "--json").json["n"] == 1
    assert cli("inspect", "a.csv", "--missing", "", "--json").json["n"] == 3


def test_a_stations_flags_place_it_and_set_its_clock(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,sst,sd,bias\n2022-02-01 12:00,5,0.25,1\n")
    flags = "--position -70,35 --time-zone -05:00 --error sd --subtract bias --footprint 25"
    found = cli("inspect", "a.csv", *flags.split(), "--json").json
    assert (found["mean"], found["error"], found["footprint"]) == (4, 0.25, 25)
    assert found["start"] == "2022-02-01T17:00:00Z" and found["region"][0] == -70.5


def test_a_fixed_station_shows_its_position_and_not_a_box(cli, tmp_path):
    (tmp_path / "buoy.csv").write_text("time,value\n2022-02-01T00:00,1\n2022-02-01T01:00,2\n")
    assert "one position, -3.05,43.64" in cli("inspect", "buoy.csv", "--position=-3.05,43.64").out
