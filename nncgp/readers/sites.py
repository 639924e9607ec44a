"""The name of each observation's station: from the variable `site`, or as a CF series gives it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.geometry import embed
from nncgp.data.sensor import Sensor
from nncgp.readers.filtering import GAPS
from nncgp.readers.formats.fields import Block, Field, Store
from nncgp.readers.layout import Layout

# Every row holds as many characters as the longest name has.
_LONGEST_NAME = 200
# A mooring swings, and is laid again, within a few km. Beyond this a name is not one station's.
_FARTHEST_KM = 25.0


def declared(store: Store, layout: Layout) -> Field | None:
    """The variable that names the stations of a CF timeSeries (CF conventions, section 9.5)."""
    found = [
        field
        for field in store.fields
        if field.text("cf_role") == "timeseries_id" and field.kind in ("text", "number")
        if field.axes_in(layout.value) is not None
    ]
    return max(found, key=lambda field: field.nearness(layout.value), default=None)


def texts_of(block: Block, field: Field) -> np.ndarray:
    """A field of names or of numbers, as text. Empty where missing."""
    if field.kind == "text" or field.is_column:
        return block.texts(field)
    codes, numbers = pd.factorize(block.numbers(field).values)
    return np.array([*(f"{number:.15g}" for number in numbers), ""], dtype=object)[codes]


def names(block: Block, field: Field, sensor: Sensor) -> np.ndarray:
    """Each row's station, or "" if it names none. In a column of numbers, 7.0 is station 7."""
    gaps = {*GAPS, *(str(mark).lower() for mark in sensor.missing or ())}
    codes, texts = pd.factorize(texts_of(block, field))
    if (longest := max(map(len, texts))) > _LONGEST_NAME:
        raise InputError(
            f"{field.name} holds a text of {longest:,} characters, which is no station's name. "
            "Set site to another variable."
        )
    texts = [text.removesuffix(".0") if field.kind == "number" else text for text in texts]
    return np.array(["" if text.lower() in gaps else text for text in texts], dtype=object)[codes]


def wandering(site: np.ndarray, x: Floats, y: Floats, sphere: bool) -> str | None:
    """A name that is met at places far apart, as when each file numbers its stations from 1."""
    at = pd.DataFrame(embed(x, y, sphere)).groupby(site)
    reach = np.sqrt(np.square(at.max() - at.min()).sum(axis=1)).drop("", errors="ignore")
    far = reach.index[reach > (_FARTHEST_KM if sphere else 0)]
    return str(far[0]) if len(far) else None


def checked(
    columns: Mapping[str, np.ndarray], sensor: Sensor, sphere: bool
) -> tuple[np.ndarray | None, list[str]]:
    """The stations' names of all that was read, if it has any, and notes on them."""
    if (site := columns.get("site")) is None:
        return None, []
    notes = []
    if unnamed := int(np.count_nonzero(site == "")):
        notes.append(f"{unnamed:,} observations name no station, and are told apart by place.")
    if (name := wandering(site, columns["x"], columns["y"], sphere)) is None:
        return site, notes
    moved = f"The station {name} is met at places far apart"
    if sensor.site:
        return site, [*notes, f"{moved}, and is taken as one. Check that {sensor.site} names them."]
    return None, [f"{moved}, so stations are told apart by place. To go by name, set site."]
