"""Run files: NetCDF-4 with the draws, the data and the settings. See `docs/formats.md`."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.errors import InputError
from nncgp.base.files import write_netcdf
from nncgp.base.netcdf import loading
from nncgp.base.version import __version__
from nncgp.data.options import spell_span
from nncgp.data.swath import Swath
from nncgp.inference.outcome import Outcome
from nncgp.model.description import ModelDescription, as_fitted, design_of
from nncgp.model.parameters import Parameters
from nncgp.model.priors import parse_prior
from nncgp.model.settings import Settings
from nncgp.model.structure import NONE, SHORT, Structure
from nncgp.results.display import labeled

FORMAT_VERSION = 3

_LIBRARIES = ("numpy", "scipy", "numba", "xarray")
# What the pilot fit may have added to the design, or changed in it.
_LEARNED = ("center", "scale", "misfit", "squares", "stretch")
_REMEDY = "Give a file written by `nncgp fit`, by Fit.save or by the app."


def _arrays(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset(
        {name: ([f"{name}_{axis}" for axis in range(a.ndim)], a) for name, a in arrays.items()}
    )


def _table_group(table: pd.DataFrame) -> xr.Dataset:
    return xr.Dataset({name: ("candidate", np.array(list(own))) for name, own in table.items()})


def _table(group: xr.Dataset) -> pd.DataFrame:
    columns = {name: column.values.tolist() for name, column in group.items()}
    return pd.DataFrame(columns).astype({"kept": bool})


def _swath_group(swath: Swath) -> xr.Dataset:
    columns: dict[str, np.ndarray] = {"x": swath.x, "y": swath.y, "value": swath.value}
    if swath.time is not None:
        columns["time"] = swath.time.view(np.int64)
    if swath.error is not None:
        columns["error"] = swath.error
    for index, values in enumerate(swath.covariates.values(), 1):
        columns[f"covariate_{index}"] = values
    names: list[str] = []
    if swath.site is not None:
        found, columns["site"] = np.unique(swath.site, return_inverse=True)
        names = found.tolist()
    about = {
        "name": swath.name,
        "units": swath.units,
        "axis_units": swath.axis_units,
        "sphere": bool(swath.sphere),
        "simulated": bool(swath.simulated),
        "footprint": swath.footprint,
        "averaged_over": None if swath.averaged_over is None else spell_span(swath.averaged_over),
        "sites": names,
        "covariates": list(swath.covariates),
        "dropped": {reason: int(count) for reason, count in swath.dropped.items()},
        "notes": list(swath.notes),
        "layers": list(swath.layers),
        "files": list(swath.files),
    }
    group = xr.Dataset({name: ("point", values) for name, values in columns.items()})
    if swath.time is not None:
        group["time"].attrs["units"] = "nanoseconds since 1970-01-01"
    return group.assign_attrs(about=json.dumps(about))


def _swath(group: xr.Dataset, settings: Settings, index: int) -> Swath:
    about = json.loads(group.attrs["about"])
    return Swath(
        group["x"].values,
        group["y"].values,
        group["value"].values,
        time=group["time"].values.astype("datetime64[ns]") if "time" in group else None,
        covariates={
            term: group[f"covariate_{i}"].values for i, term in enumerate(about["covariates"], 1)
        },
        error=group["error"].values if "error" in group else None,
        footprint=about.get("footprint"),
        averaged_over=about.get("averaged_over"),
        site=np.array(about["sites"])[group["site"].values] if "site" in group else None,
        axis_units=about.get("axis_units", ""),
        notes=tuple(about["notes"]),
        layers=tuple(about.get("layers", ())),
        files=tuple(about["files"]),
        sensor=settings.sensors[index] if settings.sensors else None,
        **{key: about[key] for key in ("name", "units", "sphere", "simulated", "dropped")},
    )


def write_run(outcome: Outcome, path: str | os.PathLike[str], checks: Mapping[str, str]) -> None:
    """Write the file whole, or not at all. `checks` are attributes that say what checks found."""
    model, chosen = outcome.model, outcome.parameters
    versions = {"nncgp": __version__} | {name: version(name) for name in _LIBRARIES}
    attrs = {
        "title": labeled(outcome, "NNCGP run"),
        "format": "nncgp-run",
        "format_version": FORMAT_VERSION,
        "status": outcome.status,
        "simulated": str(model.simulated).lower(),
        "sampled": int(outcome.sampled),
        "seconds": outcome.seconds,
        "seed": model.settings.seed,
        "settings": model.settings.to_toml(),
        "covariance": chosen.covariance,
        "own_error": int(chosen.own_error),
        "barrier": int(chosen.design.barrier),
        "structure": json.dumps(asdict(chosen.structure)),
        "priors": json.dumps({name: asdict(prior) for name, prior in chosen.priors.items()}),
        "versions": json.dumps(versions),
        "sensors": len(model.swaths),
        **checks,
    }
    learned = {name: getattr(chosen.design, name) for name in _LEARNED}
    groups = {
        "/": xr.Dataset(attrs=attrs),
        **{f"/{name}": group for name, group in outcome.groups.items()},
        "/sampler": _arrays(outcome.state),
        "/design": _arrays({name: array for name, array in learned.items() if array is not None}),
        "/outliers": xr.Dataset({"row": ("outlier", outcome.outliers.astype(np.int64))}),
    } | {f"/sensor_{i}": _swath_group(swath) for i, swath in enumerate(model.swaths, 1)}
    if outcome.candidates is not None:
        groups["/selection"] = _table_group(outcome.candidates)
    packed: dict[str, Any] = {"zlib": True, "complevel": 1, "_FillValue": None}
    encoding = {
        name: {key: packed for key, array in group.data_vars.items() if array.size > 1000}
        for name, group in groups.items()
    }
    write_netcdf(xr.DataTree.from_dict(groups), path, encoding)


def _outcome(tree: xr.DataTree, kind: type[ModelDescription]) -> Outcome:
    attrs = tree.attrs
    settings = Settings.from_toml(attrs["settings"])
    count = int(attrs["sensors"])
    model = kind(
        [_swath(tree[f"sensor_{i + 1}"].dataset, settings, i) for i in range(count)], settings
    )
    outliers = tree["outliers"].dataset["row"].values
    names = map(str, tree["posterior"].data_vars)
    as_fitted(model, timed=any(n.startswith("phi_") and n.endswith("_time") for n in names))
    design = replace(design_of(model).without(outliers), barrier=bool(attrs.get("barrier")))
    if "structure" in attrs:
        structure = Structure(**json.loads(attrs["structure"]))
        learned: dict[str, Any] = {
            name: tree["design"].dataset[name].values for name in _LEARNED if name in tree["design"]
        }
        design = replace(design, **learned)
    else:
        structure = Structure(
            attrs["covariance"], SHORT if attrs["own_error"] else NONE, wide_search=False
        )
    priors = {name: parse_prior(name, prior) for name, prior in json.loads(attrs["priors"]).items()}
    parameters = Parameters(design, model.settings, structure, priors)

    def draws(group: str) -> np.ndarray:
        return np.stack([tree[group].dataset[name].values for name in parameters.names], axis=-1)

    def arrays(group: str) -> dict[str, np.ndarray]:
        return {str(name): array.values for name, array in tree[group].data_vars.items()}

    return Outcome(
        model=model,
        parameters=parameters,
        draws=draws("posterior"),
        sampled=bool(attrs["sampled"]),
        status=attrs["status"],
        seconds=float(attrs["seconds"]),
        state=arrays("sampler"),
        outliers=outliers,
        unadjusted=draws("unadjusted_posterior") if "unadjusted_posterior" in tree else None,
        sample_stats=arrays("sample_stats") if "sample_stats" in tree else {},
        candidates=_table(tree["selection"].dataset) if "selection" in tree else None,
    )


def _check_header(tree: xr.DataTree, path: Path) -> None:
    if tree.attrs.get("format") != "nncgp-run":
        raise InputError(f"{path} is NetCDF, but not a run file. {_REMEDY}")
    if (found := int(tree.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} is a run file of format {found}, and nncgp {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade nncgp to open it."
        )


def read_run(
    path: str | os.PathLike[str], kind: type[ModelDescription]
) -> tuple[Outcome, Mapping[str, Any]]:
    """A run file of this or any earlier format, with its attributes. Its model is a `kind`."""
    file = Path(path)
    if not file.is_file():
        raise InputError(f"There is no run file {path}. Check the path.")
    try:
        with (
            loading(file) as name,
            xr.open_datatree(name, engine="netcdf4", decode_cf=False) as tree,
        ):
            _check_header(tree, file)
            tree.load()
        return _outcome(tree, kind), {str(name): value for name, value in tree.attrs.items()}
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, IndexError, TypeError) as error:
        cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
        raise InputError(f"{path} is not a run file, or is damaged ({cause}). {_REMEDY}") from None
