from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from PIL import Image

import nncgp
from nncgp import plot

NAME = r"$$\bad{a$$ {x}"  # no TeX, no mathematics, no format


@pytest.fixture(scope="module")
def fit():
    old, new = nncgp.simulate(
        "day", points=200, region="-40,-10,30,50", evolving=False, seed=1
    ).swaths
    swaths = [replace(old, name=NAME, units="$K$"), replace(new, units="$K$")]
    quick = {"covariance": "exponential", "time": False, "neighbors": 4}
    return nncgp.Model(swaths, holdout="-30,-20,35,45", **quick).approximate()


@pytest.fixture(scope="module")
def calibration(fit):
    return nncgp.calibrate(fit, distance=200, window=24)


def labeled(figure, label):
    (element,) = (part for part in figure.values() if part.label.startswith(label))
    return element.data


@pytest.mark.slow
def test_the_relation_is_the_correction_over_the_matchups_and_the_one_to_one_line(calibration):
    figure, pair = plot.relation(calibration), calibration.pairs[0]
    line = labeled(figure, "NNCGP")
    np.testing.assert_allclose(line["y"], pair.slope * line["x"] + pair.offset, rtol=1e-6)
    assert labeled(figure, "1:1")["x"].tolist() == labeled(figure, "1:1")["y"].tolist()
    matched, dots = calibration.matchups(1).points, labeled(figure, "Match-ups")
    assert set(zip(dots["x"], dots["y"], strict=True)) == set(
        zip(matched["lower"], matched["reference"], strict=True)
    )
    assert np.nansum(figure.Image.I.data) == pytest.approx(200, abs=4)
    (bar,) = plot.render(figure)[0].right
    assert "prediction" in bar.title


@pytest.mark.slow
def test_members_probabilities_and_area_means_are_drawn_and_saved(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("nncgp.prediction.cells._CELLS_ACROSS", 20)
    box, level = "-35,-25,35,45", float(np.median(fit.model.swaths[-1].value))
    chance = plot.map(fit, above=level, area=box, surface="all")[2]
    values = chance.Image.II.data
    assert 0 <= np.nanmin(values) < 0.1 and 0.9 < np.nanmax(values) <= 1
    assert any(np.nanmin(own["x"]) == -35 and np.nanmax(own["y"]) == 45 for own in chance.Curve)
    members = plot.members(fit, 2, surface="all")
    assert np.nanstd(members[1].Image.II.data - members[2].Image.II.data) > 0.1
    table = fit.average([box, "-20,-15,35,40"])
    series = table.loc[[0, 1, 0, 1]].assign(time=np.array(["2020", "2021"] * 2, "M8[ns]"))
    assert plot.area_means(table).Scatter.I["y"].tolist() == table["mean"].tolist()
    assert [own["upper"].tolist() for own in plot.area_means(series).Area] == [
        [*table["upper"]]
    ] * 2
    plot.save(members, tmp_path / "members.png")
    assert Image.open(tmp_path / "members.png").width > 1500


def test_the_map_shows_the_fits_field_where_it_belongs(fit):
    image = plot.map(fit, surface="all", region="-30,-20,35,37")[0].Image.III
    expected = fit.predict({"lon": [-28.0, -21.0], "lat": [35.5, 36.5]}, noise=False)["mean"]
    assert [image[-28, 35.5], image[-21, 36.5]] == pytest.approx(expected.tolist(), abs=0.15)


@pytest.mark.slow
def test_each_region_of_a_comparison_shows_its_own_withheld_values(fit):
    found = nncgp.Comparison(dict.fromkeys(("nncgp", "single", "combined"), fit))
    withheld, *_, error = (
        panel.Image.II.data for panel in plot.comparison(found) if not isinstance(panel, hv.Empty)
    )
    assert np.nanmax(withheld) == pytest.approx(fit.holdout["value"].max())
    assert np.nanmax(error) == pytest.approx(
        (fit.holdout["mean"] - fit.holdout["value"]).max(), abs=1e-4
    )
    with pytest.raises(nncgp.InputError, match="No test region 2"):
        plot.comparison(found, 2)


@pytest.mark.slow
def test_figures_compose_say_their_caveats_and_keep_names_as_text(fit, calibration, tmp_path):
    figure = plot.relation(calibration) + plot.bias(calibration) + plot.checks(fit, 1)[0]
    drawn = plot.render(figure)
    assert all("[Provisional · Simulated data]" in one.title.text for one in drawn)
    assert (
        drawn[0].title.text.replace("\u200b", "").count(NAME) == 1
        and "$$" not in drawn[0].title.text
    )
    assert {one.output_backend for one in drawn} == {"canvas"}
    plot.save(figure, tmp_path / "paper.pdf")
    assert (tmp_path / "paper.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_holoviews_itself_saves_and_renders_them(fit, tmp_path):
    figure = plot.swaths(fit.model.swaths[:1], projection="globe") + plot.traces(fit, ["gamma_1"])
    hv.save(figure, tmp_path / "own.png", backend="matplotlib")
    assert len(Image.open(tmp_path / "own.png").convert("RGB").getcolors(2**20)) > 200
    drawn = hv.render(plot.intervals(fit, ["gamma_1"])[0], backend="bokeh")
    spans = [list(renderer.data_source.data["x"]) for renderer in drawn.renderers]
    assert fit.summary().loc["gamma_1", ["lower", "upper"]].tolist() in spans


@pytest.mark.slow
def test_observations_and_their_map_can_share_a_scale_and_are_told_apart(fit):
    seen = plot.swaths(fit.model.swaths[1], limits=(200, 300))[0]
    filled = plot.map(fit, surface="all", region="-30,-20,35,37", limits=(200, 300))[0]
    drawn = plot.render(seen + filled)
    scales = [one.right[0].color_mapper for one in drawn]
    assert [(scale.low, scale.high) for scale in scales] == [(200, 300)] * 2
    assert drawn[0].name != drawn[1].name


def test_live_swaths_are_rasterized_anew_at_a_zoom(fit):
    live = plot.swaths(fit.model.swaths[1], live=True)[0]
    live.event(x_range=(-30, -25), y_range=(40, 45))
    assert live[()].Image.II.bounds.lbrt() == (-30, 40, -25, 45)


def test_a_long_series_shows_how_unsure_the_model_is_where_the_station_was_silent():
    hours = np.r_[:700, 2000:2700]
    value = np.sin(hours / 9) + np.random.default_rng(0).normal(0, 0.05, len(hours))
    time = np.datetime64("2022-01-01T00") + hours
    buoy = nncgp.Swath(1.0 * (hours == 5), 0 * hours, value, time=time, sphere=True)
    fit = nncgp.Model(buoy, covariance="exponential", scales=1, neighbors=3).approximate()
    band = plot.series(fit, 0, 0).values()[0].data
    width, silent = band["upper"] - band["y"], band["x"].between(time[699], time[700], "neither")
    assert width[silent].median() > 3 * width[~silent].median()


def test_only_sensors_that_stand_still_are_stations(fit):
    assert plot.stations(fit.model.swaths[0]) is None
    repeated = fit.model.swaths[0].take(np.tile(np.arange(150), 3))
    assert plot.stations(repeated)["n"].tolist() == [3] * 150


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda fit: plot.map(fit, projection="mercator"), "no projection"),
        (lambda fit: plot.map(fit, surface="ice"), "surface cannot be"),
        (lambda fit: plot.map(fit, limits=(5, 1)), "the lower first"),
        (lambda fit: plot.swaths(fit.model.swaths, limits=5), "two numbers"),
        (lambda fit: plot.save(plot.sweep([]), "figure.png", width=800), "inches"),
        (lambda fit: plot.traces(fit, ["rho"]), "no parameter"),
        (lambda fit: plot.series(fit, 0, 0), "with time"),
        (lambda fit: plot.save(plot.sweep([]), "figure.gif"), ".png, .pdf"),
    ],
)
def test_what_cannot_be_drawn_is_refused(fit, draw, words):
    with pytest.raises(nncgp.InputError, match=words):
        draw(fit)
