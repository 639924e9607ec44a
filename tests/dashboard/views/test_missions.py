import numpy as np

import nncgp
from dashboard import viewing
from dashboard.viewing import ESCAPED, MARKUP, plotted
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting


def test_a_harmonization_shows_its_missions_series_and_links(headless, tmp_path):
    small = {"points": 60, "region": "0,9,40,45", "evolving": False}
    old, new = nncgp.simulate("day", **small).save(tmp_path / "files")
    early = nncgp.simulate("day", date="1999-01-01", **small).save(tmp_path / "early")[0]
    sensors = [nncgp.Sensor(old, name=MARKUP), nncgp.Sensor(early, name="early"), new]
    quick = {"chains": 1, "draws": 20, "time": False, "covariance": "exponential"}
    result = nncgp.harmonize(
        sensors, tmp_path / "data" / "all", reference="sim-2-new", scheduler="synchronous", **quick
    )
    tab = headless(Hosting(Folder(tmp_path / "data")))
    tab.session.go("Archive")
    own = result.series.set_index("mission").loc[MARKUP]
    np.testing.assert_allclose(plotted(tab, "As measured", MARKUP)["y"], own["before"])
    np.testing.assert_allclose(plotted(tab, "On the reference", MARKUP)["y"], own["after"])
    link = plotted(tab, "Slope of", "This link, with 95% band")
    np.testing.assert_allclose(link["y"], result.links["slope"].item())
    tab.says("Its 2 fits")
    assert "1 of 2 missions" in tab.text() and "early is unlinked" in tab.text()
    assert "Not converged" in tab.text() and ESCAPED in tab.text() and not viewing.injected(tab)
