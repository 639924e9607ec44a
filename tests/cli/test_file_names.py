import os
import shutil
from pathlib import Path

import nncgp


def test_files_whose_names_are_not_utf8_are_fitted_saved_and_mapped(cli, tmp_path, quick):
    name = os.fsdecode(b"caf\xe9")
    folder = tmp_path / name
    shutil.copytree(Path(__file__).parents[2] / "sample_data" / "square", folder)
    low, run = (folder / "sim-1-low.nc").rename(folder / f"{name}.nc"), folder / f"{name}.run"
    found = cli("fit", low, "--thin", 60, "--out", run, *quick, "--json").json
    assert found["sensors"][0]["name"] == "café"
    assert cli("grid", run, "--step", 0.5, "--out", folder / "map.nc").status == 0
    assert len(nncgp.read(nncgp.load(run).settings.sensors[0])) == 60
