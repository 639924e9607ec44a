import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nncgp
from nncgp.cli import main

SAMPLES = Path(__file__).parents[2] / "sample_data"
COMMANDS = re.findall(
    r"`nncgp (simulate [^`]*) --out sample_data/(\w+)`", (SAMPLES / "README.md").read_text("utf-8")
)


def test_the_readme_has_a_command_for_every_folder_and_they_are_small():
    assert {name for _, name in COMMANDS} == {p.name for p in SAMPLES.iterdir() if p.is_dir()}
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*")) < 10e6


@pytest.mark.parametrize(("command", "name"), COMMANDS)
def test_the_readmes_commands_make_the_sample_data(command, name, tmp_path):
    assert main([*shlex.split(command), "--out", str(tmp_path)]) == 0
    text = (tmp_path / "settings.toml").read_text()
    assert text == (SAMPLES / name / "settings.toml").read_text()
    files = [Path(s.source[0]).name for s in nncgp.Settings.from_toml(text).sensors]
    assert files == sorted(path.name for path in tmp_path.glob("sim*"))
    for file in files:
        shipped, made = nncgp.read(SAMPLES / name / file), nncgp.read(tmp_path / file)
        assert shipped.simulated and not shipped.dropped
        np.testing.assert_allclose(shipped.value, made.value, atol=0.002, rtol=0)


@pytest.mark.parametrize("csv", [False, True])
def test_files_give_back_the_swath_and_its_truth(csv, tmp_path):
    made = nncgp.simulate("day", points=200, limb_darkening=5)
    path, swath = made.save(tmp_path, csv=csv)[0], made.swaths[0]
    sensor = nncgp.Settings.load(tmp_path / "settings.toml").sensors[0].replace(source=path)
    back = nncgp.read(sensor)
    np.testing.assert_array_equal(back.time, swath.time)
    np.testing.assert_allclose(
        [back.x, back.y, back.value], [swath.x, swath.y, swath.value], atol=5e-4
    )
    np.testing.assert_allclose(back.covariates["scan_angle^2"], made.scan_angles[0] ** 2)
    np.testing.assert_allclose(nncgp.read(path, value="truth").value, made.truth[0], atol=5e-4)


def test_days_drift_at_the_rates_asked_for(tmp_path):
    options = "day --points 20 --days 3 --slope-drift -0.01 --bias-drift 0.5 --set gamma_1=1"
    assert main(["simulate", *options.split(), "--set", "beta_2=0", "--out", str(tmp_path)]) == 0
    last = xr.load_dataset(tmp_path / "sim-1-old" / "2001-03-03.nc")
    assert last.true_gamma_1 == pytest.approx(0.98)
    assert 240 - (0.98 * 240 + last.true_beta_2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("day --set seed=3", "gamma_1=0.9"),
        ("day --set gamma_1", "gamma_1=0.9"),
        ("day --slope-drift 1", "Add --days"),
        ("day --days 0", "Give 1 to"),
        ("square --days 2 --points 5", "no days"),
    ],
)
def test_bad_options_write_nothing(options, message, tmp_path, capsys):
    assert main(["simulate", *options.split(), "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_a_users_settings_are_not_replaced(tmp_path):
    (tmp_path / "settings.toml").write_text("neighbors = 5")
    with pytest.raises(nncgp.InputError, match="would be lost"):
        nncgp.simulate(points=5).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["neighbors = 5"]
