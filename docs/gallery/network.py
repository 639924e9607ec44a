"""A network to daily grids and a regional series

In June 2004, 32 monitors in the southeastern United States measured daily means of fine particles
(PM2.5). Most reported only every third or sixth day. We fuse them with the daily output of CMAQ, an
air-quality model on 12 km cells, to get a map for each day and a series for the Atlanta area. The
monitors are measurements, and set the scale. CMAQ is not: it lends its pattern between them.
"""

# ## Read both
#
# The tables give dates, and each value is [a mean over that day](../input.md#means-over-a-period).
# Positions are in km, on the model's plane.

import sys

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import nncgp

QUICK = "--quick" in sys.argv  # A rough try, on few points and cells.

daily = {"value": "value", "units": "µg/m³", "averaged_over": "24h", "time_offset": "12h"}
cmaq = nncgp.read("scenes/cmaq/low.csv.gz", name="CMAQ", thin=600 if QUICK else None, **daily)
monitors = nncgp.read("scenes/cmaq/high.csv.gz", name="AQS", site="station", **daily)
print(cmaq, monitors, sep="\n")

# ## Fit

model = nncgp.Model([cmaq, monitors], scales=1 if QUICK else None)
fit = model.approximate() if QUICK else model.sample()
print(nncgp.calibrate(fit), fit.verdict, sep="\n\n")

# The grids and the series rest on the verdict's word on the map. Its word on the gain matters if
# you would correct other output of the model with this line.
#
# ## Daily grids, and the mean of an area
#
# The errors of nearby cells go together, so the error of an area's mean cannot be had from the
# grid. [`average`](../products.md#the-mean-of-an-area) computes it.

grids = fit.grid(every="1d", average=True, step=150 if QUICK else 12)
grids.to_netcdf("daily.nc")

west, east, south, north = 1020, 1130, 1230, 1330
series = fit.average(f"{west},{east},{south},{north}", every="1d").set_index("start")
series.to_csv("atlanta.csv")
print(series.loc["2004-06-09":"2004-06-14", ["mean", "sd", "lower", "upper"]].round(1))

# ## The figure
#
# The grids are an xarray Dataset and the series a pandas table, so any plotting library will do.

figure = Figure(figsize=(8, 7.9), layout="constrained")
panels = figure.subplot_mosaic("abc;def;ggg", height_ratios=[1, 1, 0.95])
days = np.array(["2004-06-09", "2004-06-11", "2004-06-14"], "datetime64[D]")
for row, name, label, look in [
    ("abc", "mean", "PM2.5", {"cmap": "viridis", "vmin": 0, "vmax": 40}),
    ("def", "sd", "Standard deviation", {"cmap": "magma", "vmin": 0, "vmax": 5}),
]:
    for letter, day in zip(row, days, strict=True):
        axes, field = panels[letter], grids[name].sel(time=str(day)).squeeze()
        cells = axes.pcolormesh(field["x"], field["y"], field, **look)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        today = monitors.take(monitors.time.astype(day.dtype) == day)
        fill = {"c": today.value, **look} if name == "mean" else {"c": "none"}
        axes.scatter(today.x, today.y, s=22, edgecolors="white", linewidths=0.8, **fill)
        axes.plot([west, east, east, west, west], [south, south, north, north, south], "w", lw=1)
        axes.set(aspect=1, xticks=[900, 1100, 1300], yticks=[1100, 1300, 1500])
        axes.set(xlabel="x (km)" * (row == "def"), ylabel="y (km)" * (letter in "ad"))
        axes.tick_params(labelbottom=row == "def", labelleft=letter in "ad")
        axes.set_title(f"({letter}) {day}", loc="left", size=10)
    bar = axes.inset_axes((1.05, 0, 0.05, 1))
    figure.colorbar(cells, bar, label=f"{label} (µg/m³)", extend="max")


def within(sensor):
    inside = (west <= sensor.x) & (sensor.x <= east) & (south <= sensor.y) & (sensor.y <= north)
    return pd.Series(sensor.value[inside], sensor.time[inside].astype("datetime64[D]"))


axes, raw, read = panels["g"], within(cmaq).groupby(level=0).mean(), within(monitors)
axes.fill_between(series.index, series["lower"], series["upper"], color="C4", alpha=0.3, lw=0)
axes.plot(series["mean"], color="C4", label="Area mean, with 95% band")
axes.plot(read, "k.", markersize=4, label="Monitors in the area")
axes.plot(raw, "--", color="C1", label="CMAQ's own area mean")
axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%d"))
axes.set(xlabel="Day of June 2004", ylabel="PM2.5 (µg/m³)", ylim=(0, None), xmargin=0.01)
axes.set_title("(g) The Atlanta area", loc="left", size=10)
axes.legend(frameon=False, fontsize=9)
if fit.status != "converged":
    figure.suptitle(f"[{fit.status.capitalize()}]")
figure.savefig("days.png", dpi=200)

# ![Three daily maps with their uncertainty, and the month's series](images/network-days.webp)
#
# *(a–c) Daily mean PM2.5 from the monitors and CMAQ, and (d–f) its standard deviation. Circles are
# the monitors that reported that day, colored by their readings in (a–c). (g) The mean over the
# white box. The band is for that mean, so single monitors may lie outside it.*
#
# ## The data
#
# The US Environmental Protection Agency's CMAQ model and Air Quality System (AQS), by way of
# <https://www.nature.com/articles/jes201390>. They are `data/cmaq_full.rda` and
# `data/cmaq_aqs_matched.rda` in the GitHub repository WyattGMadden/ensembleDownscaleR (MIT) at
# commit f3f55a381748cda3c512d250800cddaee25bc528. The two tables hold June 2004 around Atlanta, as
# `x`, `y`, `time` and `value`, and for the monitors a `station`.
