"""Three sensors to their errors

Two sensors that disagree cannot say which of them errs. Three can, by
[triple collocation](../matchups.md#three-sensors), and none is taken for the truth. ERS-2 followed
Envisat along one track, half an hour behind, and both measured significant wave height near a buoy
off Bilbao. This needs no fit, and takes seconds.
"""

# ## Read all three
#
# The last one only sets the scale on which the errors are given.

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import nncgp

altimeter = {"value": "SWH_KU", "filters": ["SWH_KU_quality_control == 1"]}
period = {"start": "2002-06-01", "end": "2009-08-01"}
sensors = [
    nncgp.read("waves/cantabria/ers-2", name="ERS-2", **altimeter, **period),
    nncgp.read("waves/cantabria/envisat", name="Envisat", **altimeter, **period),
    nncgp.read("waves/bilbao_offshore_buoy.nc", name="Buoy", value="Hs_Buoy", units="m", **period),
]

# ## Find each one's error
#
# A pass counts as its median within 50 km of the buoy, if it has three points there or more.
# `error` is the standard deviation of a sensor's random error, in meters, and `slope` takes its
# readings to the buoy's scale. `correlation` is with the signal that all three share.

validation = nncgp.validate(sensors, median=True, min_points=3)
errors = validation.triple_collocation.set_index("name").rename_axis(None)
print(errors[["n", "error", "error_sd", "slope", "slope_sd", "correlation"]].round(3))

# ## See what the answer rests on
#
# The method needs independent errors. Both altimeters look at the same strip of sea, which is not
# where the buoy lies, so whatever differs between the two places counts as the buoy's error. A
# longer stretch of track averages more of an altimeter's noise away, but lies further from the
# buoy. So **these errors belong to the match-ups as much as to the instruments**: try other
# choices, and say which you made.

choices = {
    "Nearest point": nncgp.validate(sensors),
    "Median within 50 km": validation,
    "Median within 75 km": nncgp.validate(sensors, median=True, min_points=3, distance=75),
}
found = pd.concat({words: v.triple_collocation.set_index("name") for words, v in choices.items()})
print(found[["n", "error", "error_sd"]].rename_axis([None, None]).round(3))

# ## The figure

pairs = validation.matchups
passes = pairs.pivot(index="reference_time", columns="sensor", values="value")
passes = passes.assign(Buoy=pairs.groupby("reference_time")["reference_value"].first()).dropna()

figure = Figure(figsize=(8, 5.8), layout="constrained")
panels = figure.subplot_mosaic("abc;ddd", gridspec_kw={"hspace": 0.08})
limits = 0, 1.05 * passes.max(axis=None)
for letter, (across, up) in zip("abc", itertools.combinations(errors.index, 2), strict=True):
    axes, spread = panels[letter], (passes[up] - passes[across]).std()
    axes.plot(limits, limits, "--", color="gray", lw=1)
    axes.plot(passes[across], passes[up], "k.", markersize=5, alpha=0.6)
    axes.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)", xlim=limits, ylim=limits, aspect=1)
    axes.locator_params(nbins=4)
    axes.set_title(f"({letter}) SD of difference {spread:.2f} m", loc="left", size=10)

axes, at = panels["d"], np.arange(len(choices))
for aside, name, marker in zip((-0.12, 0, 0.12), errors.index, "os^", strict=True):
    own = found.xs(name, level="name")
    axes.errorbar(at + aside, own["error"], own["error_sd"], fmt=marker, capsize=3, label=name)
axes.set_xticks(at, [f"{words}\nN = {n}" for words, n in own["n"].items()])
axes.set(ylabel="Random error (m)", xlim=(-0.5, len(at) - 0.5), ylim=(0, None))
axes.set_title("(d) Each sensor's error, by what stands for a pass", loc="left", size=10)
axes.legend(loc="lower left", frameon=False, fontsize=9)
figure.savefig("errors.png", dpi=200)

# ![Each two sensors against each other, and each one's error](images/triple-errors.webp)
#
# *(a–c) Significant wave height at the passes that all three sensors saw, with the median within
# 50 km for each altimeter, and the 1:1 line. (d) The standard deviation of each sensor's random
# error by triple collocation, on the buoy's scale, with one standard error.*
#
# ## The data
#
# "Data was sourced from the Integrated Marine Observing System (IMOS) - IMOS is a national
# collaborative research infrastructure, supported by the Australian Government." CC BY 4.0; Ribal
# and Young, Scientific Data, 2019. The buoy is Puertos del Estado's.
#
# Get the files [as for Envisat and the buoy](buoy.md#the-data), and put the same two cells of ERS-2
# in `waves/cantabria/ers-2`.
