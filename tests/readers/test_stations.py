import pytest

import nncgp
from nncgp.readers.spans import span

LIST = "station_id,name,lon,lat\n007,North Cape,70.5 W,35 N\n41001,Cape,10 E,20 S\n02,Two,1,1\n"
SERIES = "time,value\n2022-02-01,1.5\n"


@pytest.fixture
def folder(tmp_path):
    def folder(**files):
        (tmp_path / "stations.csv").write_text(LIST)
        for name, text in files.items():
            (tmp_path / f"{name}.txt").write_text(text)
        return tmp_path

    return folder


@pytest.mark.parametrize(
    ("name", "lon"),
    [("41001h2022", 10), ("waves_7_2022-02-01", -70.5), ("north-cape", -70.5), ("CAPE2022", 10)],
)
def test_a_file_is_placed_by_the_station_in_its_name(folder, name, lon):
    path = folder(**{name: SERIES})
    swath = nncgp.read(path)
    assert list(swath.x) == [lon] and "stations.csv" in swath.notes[-1]
    assert list(nncgp.read(swath.sensor).x) == [lon]
    assert span(path / f"{name}.txt", swath.sensor).error is None


@pytest.mark.parametrize("column", ["station_id", "Site"])
def test_rows_are_placed_by_their_station_and_strangers_are_counted(folder, column):
    rows = "".join(f"{name},2022-02-01,2\n" for name in ("7", "41001", "99"))
    path = folder(all=f"{column},time,waves\n{rows}")
    swath = nncgp.read(path / "all.txt", stations=path / "stations.csv")
    assert list(swath.y) == [35, -20] and swath.dropped == {"missing position": 1}
    assert "such as 99" in swath.notes[-1]


@pytest.mark.parametrize(
    ("name", "message"), [("410011", "neither a column nor its name"), ("7_41001", "7 and 41001")]
)
def test_a_file_of_no_station_or_of_two_is_refused(folder, name, message):
    with pytest.raises(nncgp.InputError, match=f"{name}.txt: .*{message}"):
        nncgp.read(folder(**{name: SERIES}))


def test_a_station_that_is_listed_at_two_positions_is_refused(folder):
    path = folder(cape=SERIES)
    (path / "stations.csv").write_text(f"{LIST}5,Cape,3,4\n")
    with pytest.raises(nncgp.InputError, match="2 positions for cape"):
        nncgp.read(path)


def test_a_file_named_stations_beside_others_with_coordinates_is_data(tmp_path):
    for value, name in enumerate(("ships", "stations")):
        (tmp_path / f"{name}.csv").write_text(f"lon,lat,value\n1,2,{value}\n")
    assert list(nncgp.read(tmp_path).value) == [0, 1]


def test_a_settings_file_finds_the_list_beside_it(folder):
    sensor = nncgp.Sensor("cape.txt", stations="stations.csv").beside(folder(cape=SERIES))
    assert list(nncgp.read(sensor).x) == [10]


def test_a_table_of_only_names_and_readings_is_placed(folder):
    path = folder(hour="station,pm25\nCape,3.2\nTwo,4\n")
    assert list(nncgp.read(path / "hour.txt", stations=path / "stations.csv").x) == [10, 1]
