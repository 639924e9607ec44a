"""A sensor's color follows the sensor."""

from dataclasses import replace

import nncgp
from dashboard.driving import QUICK, small
from dashboard.viewing import show
from nncgp.plot import Colors
from nncgp_dashboard.drawing import charts, theme
from nncgp_dashboard.server.palette import Palette

BLUE, ORANGE, GREEN = Colors.SERIES[:3]


def test_a_color_outlasts_a_move_a_renaming_and_a_new_reading_and_is_not_shared():
    (old, new), palette = small().swaths, Palette()
    third = replace(old, name="third", value=old.value + 1)
    assert palette.of([old, new]) == [ORANGE, BLUE]
    assert palette.of([new, old, third]) == [BLUE, ORANGE, GREEN]
    assert palette.of([replace(new, name="x"), replace(old, value=-old.value)]) == [BLUE, ORANGE]
    assert len(set(palette.of([old, replace(old, name="twin"), new]))) == 3


def test_the_sidebar_and_a_run_in_the_other_order_keep_the_colors(headless):
    tab = headless()
    tab.session.adopt(small())
    tab.act("Move sim-1-old down")
    rows = next(part.rows for part in tab.parts() if hasattr(part, "rows"))
    assert [row["color"] for row in rows] == [BLUE, ORANGE]
    tab.says(f"{theme.dot(ORANGE)}<b>sim-1-old")
    fit = nncgp.Model(tab.session.setup.swaths, **QUICK).approximate()
    show(tab, fit, "Differences").says("At a scene of")
    assert BLUE in tab.text().split("At a scene of")[1].split("sim-2-new")[0]
    figure = nncgp.plot.checks(fit, 1, residual_map=False)
    for plot in charts.render(figure, [BLUE, ORANGE]):
        inks = {getattr(renderer.glyph, "fill_color", None) for renderer in plot.renderers}
        assert BLUE in inks and ORANGE not in inks
