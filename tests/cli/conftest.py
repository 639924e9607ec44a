import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from nncgp.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """Two sensors' tables. The field is 280 + 5 sin(lon / 8) cos(lat / 8); `old` reads 3 low."""
    folder, random = tmp_path_factory.mktemp("pair"), np.random.default_rng(0)
    for name, size, bias, noise in (("old", 250, -3, 0.3), ("new", 150, 0, 0.1)):
        lon, lat = random.uniform(-40, -10, size), random.uniform(-30, 0, size)
        value = 280 + 5 * np.sin(lon / 8) * np.cos(lat / 8) + random.normal(bias, noise, size)
        time = np.datetime64("2022-02-01") + random.integers(0, 86400, size).astype("m8[s]")
        table = pd.DataFrame({"lon": lon, "lat": lat, "time": time, "value (K)": value})
        table.iloc[:2, 3] = np.nan, -999
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder / "old.csv", folder / "new.csv"


@pytest.fixture(scope="session")
def quick():
    return [
        "--draws",
        "60",
        "--chains",
        "2",
        "--covariance",
        "matern32",
        "--no-own-error",
        "--scales=1",
    ]


@pytest.fixture(scope="session")
def run_file(pair, quick):
    path = pair[0].with_name("run.nc")
    assert main(["fit", *map(str, pair), "--out", str(path), *quick]) == 0
    return path
