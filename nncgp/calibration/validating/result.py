"""A validation's tables, in words, as JSON and as files."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nncgp.base import wording
from nncgp.base.files import atomic, make_folder
from nncgp.diagnostics.matchup_statistics import MEANINGS
from nncgp.results.table_files import inert

TABLES = ("matchups", "statistics", "triple_collocation")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation:
    """Each lower sensor against the reference, by match-ups. It comes from `validate`.

    Every `_sd` is a standard error from a block bootstrap. What the match-ups cannot give is NaN.

    Attributes
    ----------
    matchups : pandas.DataFrame
        A row for each pass and station: the `level` and `sensor`, the `station`, the sensor's
        `time`, `lon`, `lat` (or `x`, `y`) and `value`, the same of the reference with the prefix
        `reference_`, their `distance`, the `hours` by which the sensor is later, the flag
        `outlier`, and any `corrected` value.
    statistics : pandas.DataFrame
        A row for each sensor, group and kind of `readings` ("raw" or "corrected"). `by` is "all",
        "station", "range" (of the reference's value) or "year", and `group` says which. It has `n`,
        `reference_mean`, and with their `_sd`: `bias`, `rmsd`, `scatter_index`, `correlation`,
        `slope` and `offset`. Corrected rows also have `rmsd_change`.
    triple_collocation : pandas.DataFrame or None
        For three sensors, a row for each: its `name`, its random `error` as a standard deviation
        on the reference's scale, and its `rank` from the least error.
    sensors : tuple of str
        The sensors' names, the reference last.
    reaches : tuple of str
        For each lower sensor, how close its match-ups are, in words.
    units : str
        Of values, biases and errors: the reference's.
    simulated : bool
        Whether any sensor's data are simulated.
    status : str
        Of the correction: "converged", "unconverged" or "provisional". Empty without one.
    warnings : list of str
        What must be said beside the figures.

    Examples
    --------
    >>> validation = nncgp.validate(nncgp.simulate("square", points=300).swaths)
    >>> sorted(set(validation.statistics["by"]))
    ['all', 'range']
    """

    matchups: pd.DataFrame
    statistics: pd.DataFrame
    triple_collocation: pd.DataFrame | None
    sensors: tuple[str, ...]
    reaches: tuple[str, ...]
    units: str
    simulated: bool
    status: str
    warnings: list[str]

    def __repr__(self) -> str:
        return "\n".join([*[wording.SIMULATED] * self.simulated, *self.sentences])

    def _overall(self, level: int) -> dict[str, dict[str, Any]]:
        table = self.statistics
        own = table[(table["level"] == level) & (table["by"] == "all") & (table["group"] == "all")]
        return {row["readings"]: row for row in own.to_dict("records")}  # type: ignore[misc]

    def _sentence(self, level: int) -> str:
        rows, name, reference = self._overall(level), self.sensors[level - 1], self.sensors[-1]
        if not rows:
            return f"{name} has no match-ups with {reference} {self.reaches[level - 1]}."

        def size(row: dict[str, Any], key: str, sign: str = "") -> str:
            figure = wording.with_error(row[key], row[f"{key}_sd"], sign)
            return wording.with_units(figure, self.units)

        raw, reach = rows["raw"], self.reaches[level - 1]
        text = (
            f"In {raw['n']:,} match-up{'s' * (raw['n'] > 1)} {reach}, {name} minus {reference} has "
            f"a bias of {size(raw, 'bias', '+')} and an RMSD of {size(raw, 'rmsd')}."
        )
        if corrected := rows.get("corrected"):
            text += (
                f" Once corrected, the bias is {size(corrected, 'bias', '+')}, and the RMSD "
                f"changes by {size(corrected, 'rmsd_change', '+')}."
            )
        return text

    @property
    def sentences(self) -> list[str]:
        """The answer for each lower sensor, in words."""
        return [self._sentence(level) for level in range(1, len(self.sensors))]

    def _pair(self, level: int) -> dict[str, Any]:
        rows, table = self._overall(level), self.statistics[self.statistics["level"] == level]
        keys = [name + end for name in MEANINGS for end in ("", "_sd")]

        def figures(readings: str) -> dict[str, Any]:
            row, own = rows.get(readings, {"n": 0}), table[table["readings"] == readings]
            more = ["rmsd_change", "rmsd_change_sd"] * (readings == "corrected")
            found = {key: row.get(key) for key in ("n", *keys, *more)}
            for by in ("station", "range", "year"):
                part = own[own["by"] == by].filter(["group", "n", "reference_mean", *keys, *more])
                found[f"by_{by}"] = part.to_dict("records")
            return found

        about = {"level": level, "sensor": self.sensors[level - 1], "reference": self.sensors[-1]}
        corrected = {"corrected": figures("corrected")} if self.status else {}
        return about | figures("raw") | corrected | {"sentence": self._sentence(level)}

    def to_dict(self) -> dict[str, Any]:
        """Give the statistics as the command line's JSON holds them.

        Returns
        -------
        dict
            `pairs`, with one entry for each lower sensor; `triple_collocation` if there are three
            sensors; `units`, `simulated` and `warnings`.

        Examples
        --------
        >>> validation = nncgp.validate(nncgp.simulate("square", points=300).swaths)
        >>> validation.to_dict()["pairs"][0]["n"] == len(validation.matchups)
        True
        """
        found: dict[str, Any] = {"pairs": [self._pair(n) for n in range(1, len(self.sensors))]}
        if self.triple_collocation is not None:
            found["triple_collocation"] = self.triple_collocation.to_dict("records")
        return found | {"units": self.units, "simulated": self.simulated, "warnings": self.warnings}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as CSV. `nncgp.plot.save_validation` writes the figures.

        Parameters
        ----------
        folder : str or path
            It is made if need be. Each file is written whole or not at all, and replaces that of an
            earlier validation.

        Returns
        -------
        list of pathlib.Path
            `matchups.csv`, `statistics.csv`, and for three sensors `triple_collocation.csv`.

        Raises
        ------
        InputError
            If a file cannot be written.

        Examples
        --------
        >>> validation = nncgp.validate(nncgp.simulate("square", points=300).swaths)
        >>> [path.name for path in validation.save("validation")]
        ['matchups.csv', 'statistics.csv']
        """
        make_folder(folder)
        written = []
        for name in TABLES:
            path, table = Path(folder, f"{name}.csv"), getattr(self, name)
            if table is None:
                path.unlink(missing_ok=True)
                continue
            # Columns, since a line of comment would stop a plain CSV reader.
            table = table.assign(units=self.units, simulated=self.simulated)
            table = table.assign(correction=self.status) if self.status else table
            with atomic(path) as partial:
                inert(table).to_csv(
                    partial, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ", float_format="%.10g"
                )
            written.append(path)
        return written
