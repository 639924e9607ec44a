"""A satellite against a buoy to a validation table

Envisat's altimeter passed a wave buoy off Bilbao from 2002 to 2009. We pair each pass with the
buoy's reading of significant wave height, and give the statistics that a validation paper reports.
This needs no fit, and takes seconds.
"""

# ## Read both
#
# The altimeter's values are raw, and only those flagged good are kept.

import nncgp
from nncgp import plot

good = ["SWH_KU_quality_control == 1"]
envisat = nncgp.read("waves/cantabria/envisat", name="Envisat", value="SWH_KU", filters=good)
buoy = nncgp.read("waves/bilbao_offshore_buoy.nc", name="Buoy", value="Hs_Buoy", units="m")

# ## Match them
#
# A [match-up](../matchups.md#what-counts-as-a-match-up) is here the median of a pass within 50 km
# of the buoy, if it has three points or more, and the buoy's nearest reading within an hour.

validation = nncgp.validate([envisat, buoy], median=True, min_points=3, ranges=[1, 2, 3])
validation.save("validation")  # Every match-up and statistic, as CSV.
print(validation, *validation.warnings, sep="\n")

# ## The table
#
# Bias and RMSD are of Envisat minus the buoy, in meters, and ranges are of the buoy's wave height.
# Each figure has one standard error. [The statistics](../matchups.md#the-statistics) defines them.

rows = validation.statistics.query("by != 'station' and group != 'highest tenth'")
rows = rows.set_index("group").rename_axis(None)
table = rows[["n"]].copy()
for name in ("bias", "rmsd", "scatter_index", "correlation"):
    table[name] = rows[name].map("{:.3f}".format) + rows[f"{name}_sd"].map(" ± {:.3f}".format)
print(table.to_string())

# ## The figure

scatter, quantiles, groups = (plot.validation(validation, k) for k in ("scatter", "qq", "groups"))
figure = scatter + quantiles + groups[0] + groups[2]
plot.save(figure.cols(2), "validation.png", width=8, letters=True, dpi=200)

# ![Envisat against the buoy: pairs, quantiles and bias](images/buoy-validation.webp)
#
# *Significant wave height from Envisat and the Bilbao buoy. (a) The match-ups; SI is the scatter
# index. (b) Their quantiles. (c) Envisat minus the buoy by range of wave height, and (d) by year.*
#
# To correct the satellite, go on to [a fit against the buoy](../buoy.md).
#
# ## The data
#
# "Data was sourced from the Integrated Marine Observing System (IMOS) - IMOS is a national
# collaborative research infrastructure, supported by the Australian Government." CC BY 4.0; Ribal
# and Young, Scientific Data, 2019. The buoy is Puertos del Estado's.
#
# The files are under `data/satellite` and `data/buoy` in the GitHub repository
# javitausia/CalValWaves at commit e42efbc643b7678680edfd8bb6fbf34e86eea332. Put Envisat's two, for
# the cells `043N-356E` and `044N-356E`, in `waves/cantabria/envisat`, and the buoy's in `waves`.
