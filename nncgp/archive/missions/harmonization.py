"""Missions on one scale, as read from `corrections.nc`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.calibration import correction_file

_FIGURES = [f"{name}{part}" for name in ("slope", "offset", "bias") for part in ("", "_sd")]
_LINK_COLUMNS = ["first", "second", "start", "end", *_FIGURES]


@dataclass(frozen=True, eq=False, repr=False)
class Harmonization:
    """Each mission's correction to one reference: reference = slope × mission + offset.

    It comes from `harmonize` or `Harmonization.open`.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds `corrections.nc` and the runs.
    data : xarray.Dataset
        The content of `corrections.nc`. Its `joint_covariance` is that of all missions' slopes
        and offsets.

    Examples
    --------
    >>> old = nncgp.simulate("day", points=30, date="1999-01-01").save("1999")[0]
    >>> new = nncgp.simulate("day", points=30, date="2005-01-01").save("2005")[1]
    >>> apart = nncgp.harmonize([old, new], "out", reference="sim-2-new", scheduler="synchronous")
    >>> apart.notices
    ['sim-1-old is unlinked, and has no correction: it overlaps no other mission.']
    """

    folder: Path
    data: xr.Dataset

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Harmonization:
        """Read what `harmonize` wrote.

        Parameters
        ----------
        path : str or path
            Its folder, or the `corrections.nc` there.

        Returns
        -------
        Harmonization

        Raises
        ------
        InputError
            If there is none there, or it is of a later format.

        Examples
        --------
        >>> old = nncgp.simulate("day", points=30, date="1999-01-01").save("1999")[0]
        >>> new = nncgp.simulate("day", points=30, date="2005-01-01").save("2005")[1]
        >>> _ = nncgp.harmonize([old, new], "out", reference="sim-2-new", scheduler="synchronous")
        >>> nncgp.Harmonization.open("out").table["linked"].to_dict()
        {'sim-1-old': False, 'sim-2-new': True}
        """
        file = Path(path, "corrections.nc") if Path(path).is_dir() else Path(path)
        remedy = "Give the folder that nncgp harmonize wrote."
        data = correction_file.load_netcdf(file, "harmonization", remedy)
        if not {"linked", "monthly_mean", "start", *_FIGURES} <= set(data):
            raise InputError(f"{file} is not a harmonization. {remedy}")
        correction_file.check_version(data)
        return cls(file.parent, data)

    def __repr__(self) -> str:
        heading = f"{self.reference} = slope × mission + offset"
        table = self.table[_FIGURES[:4]].to_string()
        return "\n".join(filter(None, [self.label, heading, table, *self.notices]))

    @property
    def reference(self) -> str:
        """The reference's name."""
        return self.data.attrs["reference"]

    @property
    def units(self) -> str:
        """The units of offsets, biases and scenes: the reference's."""
        return self.data["offset"].attrs.get("units", "")

    @property
    def label(self) -> str:
        """What must be said beside any of these figures; empty if nothing."""
        return wording.label(self.data.attrs["status"], self.data.attrs["simulated"] == "true")

    @property
    def notices(self) -> list[str]:
        """Loops that do not close, unlinked missions, links that change, and failures."""
        return self.data.attrs["warnings"].splitlines()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each mission, by name and in the order given. An unlinked one has NaN."""
        names = ["linked", *_FIGURES, "covariance", "scene", "start", "end", "n"]
        index = pd.Index(self.data["sensor"].values, name="name")
        return pd.DataFrame({name: self.data[name].values for name in names}, index)

    def _along(self, dim: str) -> pd.DataFrame:
        own = {str(name): v.values for name, v in self.data.items() if v.dims == (dim,)}
        table = pd.DataFrame({name.removeprefix(f"{dim}_"): v for name, v in own.items()})
        return table if own else pd.DataFrame(columns=_LINK_COLUMNS)

    @property
    def links(self) -> pd.DataFrame:
        """A row for each overlap that gave a line: second = slope × first + offset.

        `network_slope` and `network_bias` are what all links together imply, and `closure` is the
        p-value of the link against every other path, or NaN if there is none.
        """
        return self._along("link")

    @property
    def fits(self) -> pd.DataFrame:
        """The links' evidence: a row for each window and choice of `lower` sensor.

        Each is read in its link's direction, and has its `status`, whether it was `used`, the
        `verdict` on its gain with the `reason`, and its `run` file within `folder`.
        """
        return self._along("fit")

    @property
    def series(self) -> pd.DataFrame:
        """Each `mission`'s mean in each month (`time`), `before` and `after` its line, with `n`."""
        data, before = self.data, self.data["monthly_mean"]
        after = before * data["slope"] + data["offset"]
        table = xr.Dataset({"n": data["monthly_n"], "before": before, "after": after})
        rows = table.to_dataframe(["pair", "month"]).reset_index().query("n > 0")
        rows = rows.rename(columns={"sensor": "mission", "month": "time"})
        return rows[["mission", "time", "n", "before", "after"]].reset_index(drop=True)
