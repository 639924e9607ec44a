import json
import shutil
import socket
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy import stats

import nncgp
from nncgp.archive import cluster
from nncgp.archive.ledger import Ledger
from nncgp.archive.tasks import day_in_name
from nncgp.cli import main
from nncgp.simulation.series import simulate_days

pytestmark = pytest.mark.slow

SMALL = {"points": 200, "region": "-30,0,20,45", "evolving": False, "sigma2_2": 0.05}
MODEL = {"covariance": "exponential", "own_error": False, "time": False, "neighbors": 5}
MODEL |= {"scales": 1}
QUICK = {**MODEL, "sampler": "gibbs", "chains": 1, "draws": 10}
DRIFT = {"slope": -0.04, "bias": 0.3}  # A day.
STRIP = "-30,0,30,31"  # Its default grid is small, which matters in worker processes.


def archive(folder, days, *drift, **changes):
    for day in simulate_days("day", days, *drift, **SMALL | changes):
        day.save(folder, dated=True)
    return [folder / "sim-1-old", folder / "sim-2-new"]


def stamps(out):
    return {path.stem: path.stat().st_mtime_ns for path in (out / "runs").iterdir()}


@pytest.fixture(scope="module")
def drifting(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("drifting")
    old, new = archive(folder, 10, *DRIFT.values())
    corrupt = old / "2001-03-04.nc"
    corrupt.write_bytes(corrupt.read_bytes()[:3000])
    (new / "2001-03-07.nc").unlink()
    return nncgp.batch([old, new], folder / "out", scheduler=scheduler, scene=240, **MODEL)


def test_ten_days_give_back_the_drift(drifting):
    drift = drifting.drift()
    for name, daily in DRIFT.items():
        rate, sd = drift.loc[name, ["mean", "sd"]] / 365.25
        assert abs(rate - daily) < 3 * sd < abs(daily)
    assert "It drifts" in drifting.sentences[0] and "Simulated" in repr(drifting)
    table = drifting.table().dropna(subset="slope")
    errors = (table["slope"] - (0.96 + DRIFT["slope"] * (table.index.day - 1))) / table["slope_sd"]
    assert (errors**2).sum() < stats.chi2.isf(0.001, len(errors))


def test_the_days_means_are_one_lazy_store_in_which_unfitted_days_are_marked(drifting, tmp_path):
    out = tmp_path / "means.zarr"
    assert main(["grid", str(drifting.folder), "--average", "--step", "5", "--out", str(out)]) == 0
    with xr.open_dataset(out, chunks={}) as means:
        assert means["mean"].chunks[0] == (1,) * 10 and "simulated" in means.attrs["title"]
        assert means.attrs["Conventions"].startswith("CF")
        assert means["time_bnds"].dt.day.values.tolist() == [[day, day + 1] for day in range(1, 11)]
        unfitted = means["mean"].isnull().all(["lat", "lon"]).values
        assert (
            list(np.flatnonzero(unfitted)) == list(np.flatnonzero(means["status"] == 2)) == [3, 6]
        )
        day = nncgp.load(drifting.run("2001-03-05")).grid(like=means)
        np.testing.assert_allclose(means["sd"][4], day["sd"])


def test_the_corrupt_and_the_missing_day_are_recorded_with_their_reasons(drifting):
    table = drifting.table()
    faults = table[table["slope"].isna()]
    assert len(table) == 10 and faults.index.day.tolist() == [4, 7]
    assert faults["status"].tolist() == ["failed", "missing"]
    assert "2001-03-04.nc" in faults["reason"].iloc[0] and "sim-2-new" in faults["reason"].iloc[1]
    with pytest.raises(nncgp.InputError, match="sim-2-new"):
        drifting.run("2001-03-07")
    with pytest.raises(nncgp.InputError, match="2001-03-01 to 2001-03-10"):
        drifting.run("2001-05-01")


def test_a_day_is_the_same_alone_and_in_a_batch(drifting):
    swaths = [
        nncgp.read(path) for path in sorted(drifting.folder.parent.glob("sim*/2001-03-05.nc"))
    ]
    chosen = nncgp.load(drifting.run("2001-03-05")).settings.replace(sensors=())
    alone = nncgp.Model(swaths, chosen).sample(threads=2)
    xr.testing.assert_equal(alone.posterior, nncgp.load(drifting.run("2001-03-05")).posterior)
    record = xr.load_dataset(drifting.folder / "record.nc")
    assert record["slope"].dims == record["offset"].dims == ("time",)
    day, gain = record.sel(time="2001-03-05"), alone.posterior["gamma_1"]
    assert float(day["slope"]) == pytest.approx(float(gain.mean()))
    bias = (240 - gain * 240 - alone.posterior["beta_2"]).values
    assert (day["bias"].item(), day["bias_sd"].item()) == pytest.approx(
        (bias.mean(), bias.std(ddof=1))
    )
    grid = xr.load_dataset(drifting.folder / "grids" / "2001-03-05.nc")
    np.testing.assert_allclose(grid["mean"], alone.grid(step=5)["mean"])


def test_a_second_run_fits_only_what_is_missing_new_or_changed(tmp_path, scheduler):
    (old, new), out = archive(tmp_path, 5), tmp_path / "out"
    shutil.move(new / "2001-03-02.nc", tmp_path / "late.nc")
    nncgp.batch([old, new], out, scheduler=scheduler, **QUICK)
    before = stamps(out)
    shutil.move(tmp_path / "late.nc", new / "2001-03-02.nc")
    (out / "grids" / "2001-03-03.nc").unlink()
    nncgp.simulate("day", date="2001-03-04", seed=9, **SMALL).save(tmp_path, dated=True)
    (old / "2001-03-05.nc").unlink()
    record = nncgp.batch([old, new], out, scheduler=scheduler, **QUICK)
    redone = [day[-1] for day, stamp in sorted(stamps(out).items()) if before.get(day) != stamp]
    assert redone == ["2", "3", "4"]
    assert record.counts == {"unconverged": 5} and "did not converge" in record.label
    assert record.drift() is None

    for sources, change, named in [
        ([old, new], {"neighbors": 6}, "neighbors was 5, not 6"),
        ([new, old], {}, "sensor 1's name was sim-1-old, not sim-2-new"),
        ([nncgp.Sensor(source=old, filters="value > 230"), new], {}, "filters was unset"),
    ]:
        with pytest.raises(nncgp.InputError, match=named):
            nncgp.batch(sources, out, scheduler=scheduler, **QUICK | change)
    assert nncgp.Settings.load(out / "settings.toml").neighbors == 5


def test_files_are_split_at_midnight_and_read_only_for_their_days(tmp_path, scheduler):
    sources = archive(tmp_path, 3)
    for folder in sources:
        files = sorted(folder.iterdir())
        joined = xr.concat([xr.load_dataset(file) for file in files[:2]], "obs").drop_encoding()
        joined.to_netcdf(folder / "both.nc")
        for file in files[:2]:
            file.unlink()
    (sources[0] / "junk.nc").write_text("not a data file")
    record = nncgp.batch(
        sources, tmp_path / "out", scheduler=scheduler, holdout="100,110,0,9", **QUICK
    )
    assert record.table()["n"].tolist() == [200, 200, 200]
    assert "is empty on this day" in record.table()["reason"].iloc[0]
    assert "junk.nc" in record.notices[0]
    read = [nncgp.load(record.run(f"2001-03-0{day}")).settings.sensors[0].source for day in (2, 3)]
    assert [[Path(p).name for p in paths] for paths in read] == [["both.nc"], ["2001-03-03.nc"]]


def test_three_sensors_each_get_a_record(tmp_path, scheduler):
    nncgp.simulate("three", points=100).save(tmp_path)
    record = nncgp.batch(
        sorted(tmp_path.glob("*.nc")), tmp_path / "out", scheduler=scheduler, **QUICK
    )
    draws = nncgp.load(record.run("2001-03-01")).posterior
    assert (record.sensors, record.reference) == (["sim-1-old", "sim-2-middle"], "sim-3-new")
    assert record.table(1)["slope"].item() == pytest.approx((draws.gamma_1 * draws.gamma_2).mean())
    assert record.table(2)["slope"].item() == pytest.approx(draws.gamma_2.mean())
    assert list(record.table(1)) == list(record.table(2))


def test_losing_one_of_two_worker_processes_changes_nothing(tmp_path, scheduler):
    sources, killed = archive(tmp_path, 4, region=STRIP), []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as real, Client(real) as client:

        def kill_a_busy_worker(stage, done, total):
            if stage == "Fitting days" and done and not killed:
                busy = max(client.processing().items(), key=lambda item: len(item[1]))
                nanny = next(n for n in real.workers.values() if n.worker_address == busy[0])
                nanny.process.on_exit = lambda _: None  # So that it is not started again.
                psutil.Process(nanny.pid).kill()
                killed.extend(busy[1])

        address = real.scheduler_address
        record = nncgp.batch(
            sources, tmp_path / "two", scheduler=address, progress=kill_a_busy_worker, **QUICK
        )
        assert killed and len(client.nthreads()) == 1
    calm = nncgp.batch(sources, tmp_path / "one", scheduler=scheduler, **QUICK)
    columns = ["status", "slope", "slope_sd", "offset", "covariance"]
    pd.testing.assert_frame_equal(record.table()[columns], calm.table()[columns], check_exact=True)
    assert record.table()["slope"].notna().sum() == 4 and not list(tmp_path.rglob("*.partial"))


def test_local_workers_listen_on_loopback_and_end_with_the_batch(tmp_path):
    me, workers, hosts = psutil.Process(), set(), set()
    earlier = set(me.children(recursive=True))

    def look(stage, done, total):
        workers.update(p for p in set(me.children()) - earlier if "spawn_main" in str(p.cmdline()))
        for process in (me, *workers):
            hosts.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")

    sources = archive(tmp_path, 1, region=STRIP)
    record = nncgp.batch(sources, tmp_path / "out", workers=1, progress=look, **QUICK)
    assert record.table()["slope"].notna().all()
    assert hosts == {"127.0.0.1"} and len(workers) == 1 and not workers.pop().is_running()


def test_an_interrupted_batch_keeps_its_days_and_says_it_is_incomplete(tmp_path, scheduler):
    def interrupt(stage, done, total):
        if stage == "Fitting days" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nncgp.batch(
            archive(tmp_path, 2), tmp_path / "out", scheduler=scheduler, progress=interrupt, **QUICK
        )
    record = nncgp.Record.open(tmp_path / "out")
    assert record.counts == {"unconverged": 1, "pending": 1} and "Incomplete" in record.label
    assert nncgp.load_correction(tmp_path / "out" / "correction.nc")["slope"].item() == (
        pytest.approx(record.table()["slope"].dropna().item())
    )


def test_the_real_day_goes_through_batch_and_calibrate(real_data, tmp_path, scheduler, capsys):
    sources = [str(real_data / "sentinel3" / name) for name in ("s3a", "s3b")]
    options = ["--value", "VAVH_UNFILTERED", "--region=-180,-70,-60,-20", "--draws", "50"]
    options += ["--scales", "1", "--neighbors", "5"]
    options += ["--covariance", "matern32", "--own-error", "--scheduler", scheduler, "--json"]
    assert main(["batch", *sources, "--out", str(tmp_path), *options]) == 0
    assert json.loads(capsys.readouterr().out)["unfitted"] == {}
    run = tmp_path / "runs" / "2022-02-01.nc"
    assert main(["calibrate", str(run), "--out", str(tmp_path / "gsics.nc"), "--json"]) == 0
    (pair,) = json.loads(capsys.readouterr().out)["pairs"]
    # The two records are cross-calibrated by their producer.
    assert abs(pair["slope"] - 1) < 3 * pair["slope_sd"] < 0.3
    assert abs(pair["bias"]) < 3 * pair["bias_sd"]
    assert nncgp.Record.open(tmp_path).table()["slope"].item() == pytest.approx(pair["slope"])


@pytest.mark.brief_warm_up
def test_a_wrong_variable_fails_the_command_and_does_not_claim_the_folder(
    tmp_path, scheduler, capsys
):
    command = ["batch", *map(str, archive(tmp_path, 1)), "--out", str(tmp_path / "out")]
    command += ["--scheduler", scheduler, "--draws", "10", "--covariance", "exponential"]
    command += ["--scales", "1", "--neighbors", "4"]
    assert main([*command, "--value", "tb"]) == 2
    assert "No day could be fitted" in (said := capsys.readouterr().err) and "'tb'" in said
    assert main(command) == 0
    assert "1 unconverged" in capsys.readouterr().out


def test_what_cannot_be_a_batch_is_refused(tmp_path, scheduler, monkeypatch):
    sources, out = archive(tmp_path, 1), tmp_path / "out"
    square = nncgp.simulate(points=20).save(tmp_path / "square")
    for given, folder, options, message in [
        (sources[0], out, {}, "two or more"),
        (sources, out, {"baseline": "single"}, "baseline"),
        (sources, out, {"workers": 0}, "whole number"),
        (sources, tmp_path, {}, "holds settings.toml"),
        (square, out, {"scheduler": scheduler}, "Found no times"),
    ]:
        with pytest.raises(nncgp.InputError, match=message):
            nncgp.batch(given, folder, **options)
    with Ledger.open(out / "ledger.sqlite"), pytest.raises(nncgp.InputError, match="Another batch"):
        nncgp.batch(sources, out)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(nncgp.InputError, match="Cannot reach"):
        deaf.bind(("127.0.0.1", 0))
        nncgp.batch(sources, out, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(nncgp.InputError, match="pip install"):
        nncgp.batch(sources, out)


@pytest.mark.parametrize(
    ("path", "day"),
    [
        ("s3a_20220201T210000_20220202T000000_20220627T133543.nc", date(2022, 2, 1)),
        ("noaa14/2001/03/09/orbit7.nc", date(2001, 3, 9)),
        ("2020-01-01/tb.2001-03-09.nc", date(2001, 3, 9)),
        ("orbit_20019999.nc", None),
    ],
)
def test_an_unreadable_file_is_dated_by_its_name(path, day):
    assert day_in_name(Path(path)) == day


def test_a_batch_with_default_settings_converges_and_finds_the_slope(tmp_path, scheduler):
    record = nncgp.batch(archive(tmp_path, 2), tmp_path / "out", scheduler=scheduler)
    assert record.counts == {"converged": 2}
    assert abs(record.pooled().slope - 0.96) < 3 * record.pooled().slope_sd < 0.3
    fit = nncgp.load(record.run("2001-03-01"))
    assert fit.choices["own_error"] and fit.sample_stats["pareto_k"] <= 0.7
