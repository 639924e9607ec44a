"""Records from hand-made days."""

from datetime import date, timedelta

import h5py
import numpy as np
import pytest
import xarray as xr

import nncgp
from nncgp.archive.figures import PAIR_FIELDS
from nncgp.archive.ledger import Ledger
from nncgp.archive.record_file import write_record
from nncgp.archive.tasks import PeriodResult

SETTINGS = nncgp.Settings(sensors=[{"name": "old"}, {"name": "new"}])


def day(number, slope, status="converged", units="K", choices="covariance = exponential"):
    pair = dict.fromkeys(PAIR_FIELDS, 0.01) | {"slope": slope, "covariance": 0, "scene": 2}
    result = PeriodResult(status, units=units, choices=choices, pairs=[pair])
    return date(2001, 1, 1) + timedelta(number), result


def record(folder, days):
    write_record(folder / "record.nc", days, SETTINGS, None, "day", [])
    return nncgp.Record.open(folder)


def test_drift_is_per_year_and_ignores_unconverged_days(tmp_path):
    days = [day(n, 1 - 0.02 * n / 365.25) for n in range(0, 1200, 100)]
    made = record(tmp_path, [*days, day(1300, 5, "unconverged")])
    assert made.drift()["mean"].tolist() == pytest.approx([-0.02, 0.04])
    assert made.counts == {"missing": 1288, "converged": 12, "unconverged": 1}
    assert "in a year, the slope changes by -0.0200 ± 0.0031" in made.sentences[0]
    assert "1 day(s) did not converge, and are left out" in made.label


@pytest.mark.slow
def test_days_that_wander_together_are_seldom_taken_for_drift(tmp_path):
    rng, template, alarms = (
        np.random.default_rng(0),
        record(tmp_path, [day(n, 1) for n in range(100)]),
        0,
    )
    for _ in range(16):
        wander = np.convolve(rng.normal(0, 0.03, 139), 0.8 ** np.arange(40), "valid")
        data = template.data.assign(slope=template.data["slope"] + wander)
        lower, upper = nncgp.Record(tmp_path, data).drift().loc["slope", ["lower", "upper"]]
        alarms += not lower < 0 < upper
    # One is expected; were the days taken as independent, about eight.
    assert alarms <= 3


def test_other_units_and_other_models_are_not_mixed_in_silently(tmp_path):
    made = record(
        tmp_path, [day(0, 1), day(1, 1, units="degC"), day(2, 1, choices="covariance = matern32")]
    )
    assert made.table()["status"].tolist() == ["converged", "failed", "converged"]
    assert "degC" in made.table()["reason"].iloc[1] and "matern32" in made.notices[0]


def test_a_days_files_are_found_without_walking_the_archive(tmp_path):
    first, steps = date(2001, 1, 1), []
    with Ledger.open(tmp_path / "ledger.sqlite") as ledger:
        ledger.list_files(1, (tmp_path / f"{n}.nc" for n in range(2000)))
        for number, _, path in ledger.undated():
            ledger.set_days(number, *[first + timedelta(int(path.stem))] * 2, None)
        ledger.index_by_day([(date.min, date.max)])
        ledger._database.set_progress_handler(lambda: steps.append(1), 1)
        assert [path.name for path, *_ in ledger.files(first + timedelta(1500), 1, "day")] == [
            "1500.nc"
        ]
    assert len(steps) < 200


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"slope": 1}).to_netcdf(tmp_path / "other.nc")
    for name in ("", "text.nc", "other.nc"):
        with pytest.raises(nncgp.InputError, match="nncgp batch wrote"):
            nncgp.Record.open(tmp_path / name)


def test_a_record_that_leads_to_another_file_is_refused(tmp_path):
    record(tmp_path, [day(0, 1)])
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["secret"] = [1.0]
    with h5py.File(tmp_path / "record.nc", "a") as file:
        file["leak"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "secret")
    with pytest.raises(nncgp.InputError, match="record.nc: leak is a link to another file"):
        nncgp.Record.open(tmp_path)
