import numpy as np
import pytest
import xarray as xr

import nncgp
from nncgp.cli.grid import grid


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Observations all over the open Pacific, Atlantic and Indian oceans, and three near a pole."""
    rng = np.random.default_rng(0)
    lon = np.r_[rng.choice([-130, -25, 80, -175], 150) + rng.uniform(-3, 3, 150), 0, 100, -100]
    lat = np.r_[rng.uniform(-50, -30, 150), 87, 88, 89]
    lon = np.r_[lon, np.arange(-180, 180, 10)]
    lat = np.r_[lat, np.full(36, -58)]
    swath = nncgp.Swath(lon, lat, rng.normal(size=len(lon)), sphere=True)
    path = tmp_path_factory.mktemp("grid") / "run.nc"
    nncgp.Model(swath, covariance="exponential", neighbors=3).approximate().save(path)
    return path


@pytest.mark.parametrize(
    ("surface", "blank"),
    [("all", []), ("auto", ["Sahara"]), ("sea", ["Sahara"]), ("land", ["Pacific"])],
)
def test_the_other_surface_is_blank(run, tmp_path, surface, blank):
    grid(run, out=tmp_path / "map.nc", step="10", surface=surface)
    mean = xr.load_dataset(tmp_path / "map.nc")["mean"]
    spots = {"Sahara": {"lon": 5, "lat": 25}, "Pacific": {"lon": -135, "lat": -35}}
    assert [name for name, at in spots.items() if np.isnan(mean.sel(at))] == blank


def test_observations_outside_the_default_map_are_counted(run, tmp_path, capsys):
    grid(run, out=tmp_path / "map.nc", step="10")
    assert "3 observations lie outside" in capsys.readouterr().err
    grid(run, out=tmp_path / "all.nc", step="10", region="-180,180,-90,90")
    assert "lie outside" not in capsys.readouterr().err
