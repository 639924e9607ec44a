"""Two radiometers to a calibration and a map

The imagers on GOES-16 and GOES-17 looked at Colorado and Wyoming in the same minute, 18:26 UTC on
2019-09-06, one from the east and one from the west. Each gives aerosol optical depth (AOD) at
550 nm, with wide gaps. We put GOES-17 on the scale of GOES-16, and fill the gaps from both.
"""

# ## Read both
#
# The reference comes last. It sets the scale, and is not known to be the more accurate of the two.

import sys

import nncgp
from nncgp import plot

QUICK = "--quick" in sys.argv  # A rough try, on few points.

reading = {"value": "value", "units": "AOD", "thin": 500 if QUICK else None}
west = nncgp.read("scenes/aod/low.csv.gz", name="GOES-17", **reading)
east = nncgp.read("scenes/aod/high.csv.gz", name="GOES-16", **reading)
print(west, east, sep="\n")

# ## Fit and calibrate

model = nncgp.Model([west, east])
fit = model.approximate() if QUICK else model.sample()
calibration = nncgp.calibrate(fit, distance=2)  # Match-ups within 2 km, about one pixel.
calibration.save("correction.nc")
print(calibration, fit.verdict, sep="\n\n")

# The verdict judges the gain and the map apart. Where two sensors scatter this much about each
# other, the slope depends on whose scatter it is, and match-ups cannot settle that. The bias at a
# typical scene hardly depends on it. See [what a doubtful verdict asks of you](../doubtful.md).

figure = plot.relation(calibration) + plot.bias(calibration)[0]
plot.save(figure, "calibration.png", width=8, letters=True, dpi=200)

# ![The two imagers against each other, and their bias](images/radiometers-calibration.webp)
#
# *(a) GOES-16 against GOES-17, with the fitted relation. (b) Their difference by the fit, and by
# match-ups alone. The match-ups' line blames GOES-17 only for the scatter between its own
# neighboring pixels, and the bins blame both imagers alike. Bands and bars are 95% intervals.*
#
# ## Map

fit.save_grid("map.nc", step=0.5 if QUICK else 0.02)
scale = (0, 0.8)
figure = plot.swaths([west, east], limits=scale) + plot.map(fit, limits=scale)
plot.save(figure.cols(4), "map.png", width=9, letters=True, dpi=220)

# ![What each imager saw, the filled map and its uncertainty](images/radiometers-map.webp)
#
# *Aerosol optical depth from (a) GOES-17 and (b) GOES-16. (c) The field from both, on the scale of
# GOES-16, and (d) its standard deviation. Cells that no observation informs are faded. A few
# high pixels at the edge of a gap can raise all of it, so read (c) with (d).*
#
# ## The data
#
# NOAA's ABI Level 2 aerosol product, CC0 1.0. The granules are
# `OR_ABI-L2-AODC-M6_G16_s20192491826095_*.nc` and `OR_ABI-L2-AODC-M6_G17_s20192491826196_*.nc`,
# under `inst/extdata` in the GitHub repository MazamaScience/MazamaSatelliteUtils at commit
# 29f219f7f9c23b9faa88a09e2985fb6df895279c. The two tables hold their pixels of high and medium
# quality from 110°W to 103°W and 37°N to 44°N, as `lon`, `lat` and `value`. For granules of your
# own, give `nncgp.read` [the variable, a filter and a region](../swaths.md).
