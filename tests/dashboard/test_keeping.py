"""What the page keeps and says while other things change."""

import panel as pn

import nncgp
from dashboard.driving import QUICK, small
from dashboard.viewing import show
from nncgp_dashboard.sidebar.priors import curves


def test_a_region_yet_to_be_typed_outlasts_another_setting(headless):
    tab = headless()
    tab.session.adopt(small())
    tab.press("Type one")
    tab.session.choose("neighbors", neighbors=7)
    tab.act("West edge of region 1", "-45", "-35", "30", "40")
    assert [str(box) for box in tab.session.setup.settings.holdout] == ["-45,-35,30,40"]
    assert "region 2" not in tab.text()


def test_the_ends_of_a_tight_prior_differ():
    assert "from 1.3961 to 1.4039" in curves(nncgp.Normal(1.4, 0.002), "gamma_1", "", None)


def test_the_prior_lies_over_its_posterior_when_the_sensors_were_read_again(headless):
    tab = show(headless(), nncgp.Model(small().swaths, **QUICK).approximate(), "Keep")
    tab.session.adopt(small())
    assert tab.says("Prior of gamma_1 over its posterior")


def test_a_run_that_is_started_beside_the_archive_is_shown(headless):
    tab = headless()
    tab.session.adopt(small())
    tab.session.go("Archive")
    tab.press("Run")
    assert tab.session.workspace.view == "Map"


def test_the_theme_outlasts_a_reload(headless):
    tab = headless()
    with pn.config.set(theme="default"):
        tab.page.panel.dark_theme = True
    with pn.config.set(theme="default"):
        assert headless(workspace=tab.session.workspace).page.panel.dark_theme
