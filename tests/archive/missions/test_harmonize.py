"""Tiny simulated missions, through the command."""

import json

import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.cli import main

# Each mission's days, and its truth: reference = slope × mission + offset.
MISSIONS = {
    "middle": ((1, 2), 0.9, 25),
    "lonely": ((20,), 1, 0),
    "best": ((2,), 1, 0),
    "oldest": ((1,), 1.2, -50),
}
DRAWS = 200  # Too few to converge, but well over what a usable gain needs.
QUICK = ["--scheduler", "synchronous", "--chains", "1", "--draws", str(DRAWS), "--neighbors", "5"]
QUICK += ["--no-time", "--covariance", "exponential", "--json"]


@pytest.fixture
def sources(tmp_path):
    rng, world = np.random.default_rng(0), {"points": 40, "region": "0,20,30,45"}
    made = {d: nncgp.simulate("day", date=f"2001-03-{d:02}", seed=d, **world) for d in (1, 2, 20)}
    for name, (days, slope, offset) in MISSIONS.items():
        tables = []
        for day in days:
            own, truth = made[day].swaths[0], made[day].truth[0]
            value = (truth + rng.normal(0, 0.3, 40) - offset) / slope - 273.15 * (name == "oldest")
            heading = "old (degC)" if name == "oldest" else "tb (K)"
            tables.append(
                pd.DataFrame({"lon": own.x, "lat": own.y, "time": own.time, heading: value})
            )
        pd.concat(tables).to_csv(tmp_path / f"{name}.csv", index=False)
    return [str(tmp_path / f"{name}.csv") for name in MISSIONS]


@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_a_chain_reaches_the_reference_and_nothing_finished_is_done_again(
    sources, tmp_path, capsys
):
    out = tmp_path / "out"
    command = ["harmonize", *sources, "--out", str(out), *QUICK]
    command += [word for name in ("tb", "tb", "tb", "old") for word in ("--value", name)]

    def interrupt(stage, done, total):
        if stage == "Fitting overlaps" and done:
            raise KeyboardInterrupt

    sensors = [nncgp.Sensor(s, value="old" if "oldest" in s else "tb") for s in sources]
    choices = {"chains": 1, "draws": DRAWS, "neighbors": 5, "time": False}
    choices |= {"covariance": "exponential"}
    with pytest.raises(KeyboardInterrupt):
        nncgp.harmonize(
            sensors, out, reference="best", scheduler="synchronous", progress=interrupt, **choices
        )
    (first,) = out.glob("runs/*.nc")
    written = first.stat().st_mtime_ns
    assert main([*command, "--reference", "best"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert first.stat().st_mtime_ns == written and len(list(out.glob("runs/*.nc"))) == 4
    assert [(s["name"], s["linked"]) for s in said["sensors"]] == [
        (name, name != "lonely") for name in MISSIONS
    ]
    middle, lonely, best, oldest = said["sensors"]
    for found, (_, slope, offset) in ((middle, MISSIONS["middle"]), (oldest, MISSIONS["oldest"])):
        assert abs(found["slope"] - slope) < 3 * found["slope_sd"] < 0.25
        assert abs(found["offset"] - offset) < 3 * found["offset_sd"]
    assert (best["slope"], best["slope_sd"], lonely["slope"]) == (1, 0, None)
    assert "lonely is unlinked" in said["warnings"][0] and said["converged"] is False

    result = nncgp.Harmonization.open(out)
    assert result.fits["used"].all() and len(result.links) == 2
    assert nncgp.load(out / result.fits["run"].iloc[0]).draws == DRAWS
    month = result.series.set_index("mission").loc["oldest"]
    assert month["after"] == pytest.approx(month["before"] * oldest["slope"] + oldest["offset"])

    # Another reference needs no new fit, even while a mission's disk is away.
    (tmp_path / "oldest.csv").write_text("")
    assert main([*command, "--reference", sources[0]]) == 0
    again = json.loads(capsys.readouterr().out)
    assert again["sensors"][2]["slope"] == pytest.approx(1 / middle["slope"])
    assert again["sensors"][3]["linked"] and "earlier results" in again["warnings"][-1]
    assert len(list(out.glob("runs/*.nc"))) == 4


def test_what_cannot_be_harmonized_is_refused(sources, tmp_path):
    wind = nncgp.Sensor(sources[0], units="m/s")
    for given, folder, options, message in [
        (sources, "a", {"reference": "buoy"}, "from: middle, lonely, best, oldest"),
        (sources[2:3], "b", {}, "two or more"),
        (sources, "c", {"average": -1}, "average cannot"),
        ([nncgp.Sensor(s, name="best") for s in sources], "d", {}, "Two sensors"),
        ([nncgp.Sensor(s, value="sst") for s in sources], "e", {}, "reference has no obs.*'sst'"),
        ([wind, sources[2]], "f", {}, "middle is in m/s"),
    ]:
        with pytest.raises(nncgp.InputError, match=message):
            options = {"reference": "best", "scheduler": "synchronous"} | options
            nncgp.harmonize(given, tmp_path / folder, **options)
