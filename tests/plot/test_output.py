from dataclasses import replace

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from matplotlib.figure import Figure
from PIL import Image

import nncgp
from nncgp import plot

ROWS = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]


def test_rendering_leaves_the_current_document_alone():
    theme = (page := Document()).theme
    with patch_curdoc(page):
        assert len(plot.render(plot.sweep(ROWS))) == 2
    assert page.theme is theme and not page.session_destroyed_callbacks


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves a figure, and gives Matplotlib's sheet as it was laid out."""
    sheets, write = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: sheets.append(a[0]) or write(*a, **k))

    def sheet(figure, **options):
        plot.save(figure, tmp_path / "figure.png", **options)
        return sheets.pop()

    return sheet


@pytest.mark.slow
def test_a_figure_has_the_width_asked_for_and_its_letters(saved, tmp_path):
    sheet = saved(plot.sweep(ROWS), width=7, dpi=100, letters=True)
    assert [axes.get_title()[:8] for axes in sheet.axes] == ["(a) What", "(b) What"]
    assert Image.open(tmp_path / "figure.png").width == 700


@pytest.mark.slow
def test_long_names_of_sensors_fit_beside_the_bias(saved):
    names = "Metop-A HIRS channel 5, even lines", "Metop-B HIRS channel 5, odd lines"
    swaths = nncgp.simulate("square", points=100).swaths
    swaths = [replace(swath, name=name) for swath, name in zip(swaths, names, strict=True)]
    fit = nncgp.Model(swaths, covariance="exponential", neighbors=4).approximate()
    for axes in saved(plot.bias(nncgp.calibrate(fit))).axes:
        assert axes.get_ylabel().split() == " − ".join(names).split()
        assert axes.yaxis.label.get_window_extent().height < axes.get_window_extent().height


@pytest.mark.slow
def test_a_scatters_statistics_stand_clear_of_its_points(saved):
    rng = np.random.default_rng(0)
    x, y, truth = rng.random((3, 400))
    sensors = [nncgp.Swath(x, y, truth + rng.random(400), name=name, sphere=False) for name in "ab"]
    sensors[1] = replace(sensors[1], value=sensors[1].value + 1)
    (axes,) = saved(plot.validation(nncgp.validate(sensors)), width=4).axes
    (words,), (dots,) = axes.texts, axes.collections
    assert len(dots.get_offsets()) == 400
    assert not words.get_window_extent().count_contains(
        axes.transData.transform(dots.get_offsets())
    )


@pytest.mark.slow
def test_a_color_bar_is_pointed_where_values_lie_beyond_it(saved):
    swath = nncgp.Swath(np.arange(200), np.arange(200), np.linspace(0, 10, 200), sphere=False)
    for limits, ends in {(-1, 11): "neither", (-1, 5): "max", (2, 5): "both"}.items():
        (axes,) = saved(plot.swaths(swath, limits=limits)).axes
        assert axes.images[-1].colorbar.extend == ends
