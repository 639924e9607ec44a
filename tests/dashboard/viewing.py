"""Small fits and a small archive for the result views, each made once."""

from dataclasses import replace
from functools import cache

import nncgp
from dashboard.driving import QUICK, small
from nncgp_dashboard.server.runs import Entry
from nncgp_dashboard.server.setups import Setup

MARKUP = r"<img src=x> $$\bad{a$$ @x"
ESCAPED = r"&lt;img src=x&gt; $$\bad{a$$ @x"
REGIONS = ("-50,-35,25,40", "-30,-20,20,50")
SPIKES = [5, 100, 200]


@cache
def setup(**choices):
    """Two sensors whose names and units are markup; the lower has three gross outliers."""
    base = small(holdout=REGIONS, **choices)
    old, new = (replace(swath, units="<i>$K$") for swath in base.swaths)
    value = old.value.copy()
    value[SPIKES] -= 60
    return Setup((replace(old, value=value, name=MARKUP), new), base.settings)


@cache
def fit(**choices):
    """Too few draws to converge."""
    return nncgp.Model(setup(**choices).swaths, setup(**choices).settings).sample()


def show(tab, shown, view):
    """Open a finished or provisional fit in a headless tab, at this view."""
    tab.session.adopt(Setup(tuple(shown.model.swaths), shown.settings.replace(sensors=())))
    entry = Entry("Run", tab.session.setup, shown)
    tab.session.workspace.entries.append(entry)
    tab.session.workspace.shown = entry
    tab.session.go(view)
    return tab


def injected(tab):
    """Whether a name or a unit has become a tag in any pane of HTML."""
    panes = (str(getattr(part, "object", "")) for part in tab.parts())
    return any("<img src=x" in pane or "<i>" in pane for pane in panes)


def plotted(tab, figure, series):
    """The data of a named series, once its figure is on the page."""

    def find():
        models = (getattr(part, "object", None) for part in tab.parts())
        figures = (
            model for model in models if (getattr(model, "name", "") or "").startswith(figure)
        )
        return [renderer for one in figures for renderer in one.select({"name": series})]

    return tab.until(find)[0].data_source.data


@cache
def archive(scratch):
    """A data folder with `march/record.nc`: days 1 to 5, the 2nd corrupt and the 4th missing."""
    root = scratch / "views-archive"
    for day in (1, 2, 3, 5):
        simulated = nncgp.simulate(
            "day", points=150, region="-60,-20,20,50", date=f"2001-03-0{day}", seed=day
        )
        simulated.save(root / "files", dated=True)
    sorted((root / "files" / "sim-1-old").iterdir())[1].write_bytes(b"not NetCDF")
    sensors = [
        nncgp.Sensor(source=root / "files" / folder, name=name)
        for folder, name in (("sim-1-old", MARKUP), ("sim-2-new", "new"))
    ]
    nncgp.batch(sensors, root / "march", scheduler="synchronous", draws=30, **QUICK)
    return root
