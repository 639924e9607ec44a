"""`nncgp compare`."""

from collections.abc import Iterable
from itertools import count
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli.inputs import build_model, notes
from nncgp.cli.options import FitOptions, Json, Sources, Threads, gather
from nncgp.cli.output import SCORES, show, show_json, show_table
from nncgp.cli.progress import watch

if TYPE_CHECKING:
    from nncgp import Fit, Model

_MODELS = "nncgp is the fusion, single the reference alone, and combined all sensors pooled as one."
_SIMPLE = (
    "idw interpolates the reference, and regression is a line on the interpolated lower sensor."
)
_CRITERIA = {
    "pd": "effective number of parameters",
    "dic": "deviance information criterion; lower is better",
    "difference_sd": "standard error of rmspe less that of nncgp",
}


def _explain(columns: Iterable[str], *more: str) -> None:
    meanings = SCORES | _CRITERIA
    show("\n".join(["", _MODELS, *more]))
    for name in columns:
        if name in meanings:
            show(f"{name:7} {meanings[name]}")


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise InputError(f"Cannot read --sweep {text}. Give counts such as 1,5,10,20.") from None


def compare(
    *sources: Sources,
    sweep: Annotated[
        str | None, Parameter(help="Instead, score each of these neighbor counts, as 1,5,10,20.")
    ] = None,
    folds: Annotated[
        int | None, Parameter(help="Cross-validate in this many folds, in place of test regions.")
    ] = None,
    by: Annotated[
        Literal["block", "site", "time"] | None,
        Parameter(help="What a fold withholds. By default, what suits the reference."),
    ] = None,
    threads: Threads = None,
    json: Json = False,
    options: FitOptions = None,
) -> None:
    """Test whether fusing fills gaps better than the reference alone, pooling or interpolation.

    The reference's observations in each --holdout box, or in each of --folds in turn, are
    withheld, and predicted by three models and two simple methods.
    """
    settings = gather(sources, options)
    if sweep is not None and (folds is not None or by):
        raise InputError("A sweep is scored on test regions. Leave out --folds and --by.")
    if folds is None and not settings.holdout:
        raise InputError(
            "There is no test region to score on. Add --holdout W,E,S,N, or --folds 5."
        )
    counts = () if sweep is None else _counts(sweep)
    for neighbors in counts:
        settings.replace(neighbors=neighbors)  # Refuse a bad count now, and not an hour in.
    model, number = build_model(settings), count(1)

    def run(variant: "Model") -> "Fit":
        title = f"Fit {next(number)}, {variant.settings.baseline or 'nncgp'}: "
        started = variant.start(threads=threads, previews=False)
        try:
            return watch(started, title)
        finally:
            started.stop()

    about = {"simulated": model.simulated, "warnings": notes(model)}
    label = "The data are simulated. " if model.simulated else ""
    if counts:
        rows = list(nncgp.sweep(model, neighbors=counts, run=run))
        if json:
            show_json({"sweep": rows, **about})
        else:
            show_table(list(rows[0]), [list(row.values()) for row in rows])
            _explain(rows[0])
            show(label)
        return
    result = nncgp.compare(model, run=run, folds=folds, by=by)
    if json:
        rows_by_name = result.scores.to_dict("index") | result.table.to_dict("index")
        show_json({**rows_by_name, "verdict": result.verdict, **about})
    else:
        table = result.scores.join(result.table.drop(columns=result.scores.columns))
        show_table(["model", *table.columns], table.itertuples())
        _explain(table.columns, _SIMPLE)
        show(f"\n{label}{result.verdict}")
