"""Choose the model, one question at a time, by comparing pilot fits.

It starts from the simplest model that the settings allow. A richer one replaces it only if it
predicts the sampled observations clearly better from their neighbors. A map predicts across gaps,
though, so a candidate that does clearly better in cross-validation overrules that. Every comparison
becomes a row of a table.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.inference.protocol import Progress, Stage
from nncgp.inference.selection import robust
from nncgp.inference.selection.candidates import (
    Candidate,
    as_table,
    beats,
    compare,
    compare_across_gaps,
    describe,
)
from nncgp.inference.selection.direction import best_stretch, is_worldwide
from nncgp.inference.selection.pilot import Pilot, Sample, log_scores, ordering_speed
from nncgp.inference.selection.scales import largest_first, one_more
from nncgp.inference.starts import starts
from nncgp.likelihood.spread import likelihood_factors, term_factors
from nncgp.model import noise
from nncgp.model.covariance import COVARIANCES
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import MAX_SCALES, Settings
from nncgp.model.structure import SHARED, Structure
from nncgp.prediction.squares import square_of

Table = list[Candidate]


@dataclass(frozen=True)
class Selection:
    """The chosen model. `estimate.parameters` holds its structure, and its design the weights."""

    estimate: Estimate
    uneven_variance: bool
    speed: float  # The distance that an hour counts as, in ordering the observations.
    candidates: tuple[Candidate, ...]

    @property
    def saw_everything(self) -> bool:
        """Whether the data are so few that the pilot fits used every term."""
        most = constants.FIRST_TERMS + constants.OTHER_TERMS
        return max(map(len, self.estimate.parameters.design.swaths)) <= most

    def search(self, workers: Workers) -> Search:
        """The observations in order, ready to search for neighbors."""
        parameters, values = self.estimate.parameters, self.estimate.values
        sample = Sample(Search(parameters.design, self.speed, workers), [], workers)
        return sample.under(parameters, values).search

    def table(self) -> pd.DataFrame:
        return as_table(self.candidates)


def select(design: Design, settings: Settings, workers: Workers) -> Stage[Selection]:
    """Stage 1. Its provisional estimates are the first that the user sees."""
    first = pilot = yield from _simplest(design, settings, workers)
    table = [Candidate("start", describe(pilot), float(pilot.scores.sum()), kept=True)]
    for step in _STEPS:
        pilot = step(pilot, table)
        yield _progress(pilot, new=step is _final and pilot is not first)
    speed = ordering_speed(pilot.parameters, pilot.estimate.values, pilot.sample.search.speed)
    return Selection(pilot.estimate, pilot.sample.factors is not None, speed, tuple(table))


def _progress(pilot: Pilot, new: bool) -> Progress:
    """Early draws are worth making for the first model, and for the last if that is `new`."""
    likelihood = pilot.likelihood if new else None
    return Progress("Pilot fit", 0.02, pilot.estimate, likelihood, len(pilot.likelihood))


def _simplest(design: Design, settings: Settings, workers: Workers) -> Stage[Pilot]:
    """The order depends on the ranges in space and time, so the two are found in turns."""
    parameters = Parameters(design, settings, replace(Structure.simplest(settings), scales=1))
    points, sample = starts(parameters), None
    for turn in range(constants.MOST_ORDERINGS):
        speed = ordering_speed(parameters, points[0], sample.search.speed if sample else None)
        if sample is None or speed != sample.search.speed:
            sample = Sample.of(Search(design, speed, workers), workers)
        pilot = sample.fit(parameters, points)
        yield _progress(pilot, new=not turn)
        points = pilot.estimate.values[None]
        change = (speed_of(parameters.fields(points)) or 1) / (speed or 1)
        if turn and 1 / constants.SETTLED_SPEED <= change <= constants.SETTLED_SPEED:
            break
    return pilot


def _refit(pilot: Pilot, design: Design | None = None) -> Pilot:
    """With the neighbors chosen anew, and with any new weights in `design`."""
    parameters = pilot.parameters.on(design or pilot.parameters.design)
    return pilot.sample.fit(parameters, largest_first(pilot.estimate)[None])


def _fit_afresh(sample: Sample, parameters: Parameters) -> Pilot:
    return _refit(sample.fit(parameters, starts(parameters)))


def _has_additions(pilot: Pilot) -> bool:
    return SAMPLERS[pilot.parameters.settings.sampler].additions


def _curve(pilot: Pilot, table: Table) -> Pilot:
    """For a quadratic relation: fill in each lower level's expected square, and refit."""
    for level in range(pilot.parameters.design.levels - 1 if pilot.parameters.design.curved else 0):
        design, estimate = pilot.parameters.design, pilot.estimate
        fields, above = pilot.parameters.fields(estimate.values[None]), design.starts[level + 1]
        square = partial(square_of, pilot.search, fields, estimate.coefficients, level=level)
        rows = filter(len, np.array_split(design.table[above:], 1 + len(design.table) // 1024))
        squares = design.table[:, design.square_column(0) :].copy()
        squares[above:, level] = np.concatenate(pilot.sample.workers.map(square, rows))
        pilot = _refit(pilot, replace(design, squares=squares))
    return pilot


def _noise(pilot: Pilot, table: Table) -> Pilot:
    """Robust noise. Gross errors inflate the noise and hide lesser ones, so it takes rounds."""
    wanted, plain, count = pilot.parameters.settings.noise, pilot, 0
    if wanted == "gaussian" or not _has_additions(pilot):
        return pilot
    if wanted == "auto" and not robust.has_gross_errors(pilot):
        table.append(Candidate("noise", "robust noise", note="not fitted: no gross errors"))
        return pilot
    for _ in range(constants.MOST_REWEIGHTINGS):
        design = robust.reweighted(pilot)
        if wanted == "auto" and pilot is plain and not noise.downweighted(design).any():
            table.append(
                Candidate("noise", "robust noise", note="not fitted: the features are real")
            )
            return plain
        rescaled = robust.restandardized(design)
        if (rescaled.scale < constants.RESCALING * design.scale).any():
            pilot = _fit_afresh(pilot.sample, pilot.parameters.on(rescaled))
            continue
        pilot, found = _refit(pilot, design), int(noise.downweighted(design).sum())
        if found - count < max(count / 10, len(design.table) / 200):
            break
        count = found
    why = "asked for" if wanted == "robust" else "the data have gross errors"
    table.append(compare("noise", pilot, _in_units_of(pilot, plain), forced=why))
    return pilot


def _in_units_of(pilot: Pilot, other: Pilot) -> Floats:
    """The other's scores, had its values been standardized as this pilot's are."""
    ours, theirs = pilot.parameters.design, other.parameters.design
    levels = [ours.level_of(sensor) for sensor in range(len(ours.swaths))]
    shift = np.log(ours.scale / theirs.scale)[levels]
    return other.scores + np.repeat(shift, list(map(len, pilot.sample.rows)))


def _variance(pilot: Pilot, table: Table) -> Pilot:
    """A variance that follows the field's value, or the roughness of the scene."""
    wanted = pilot.parameters.settings.uneven_variance
    if not (wanted or (wanted is None and _has_additions(pilot))):
        return pilot
    terms = pilot.likelihood.residuals(pilot.estimate.u, pilot.estimate.coefficients)
    factors = term_factors(terms)
    sample = replace(pilot.sample, factors=likelihood_factors(pilot.parameters.design, terms))
    uneven = replace(pilot, sample=sample, scores=log_scores(terms, factors))
    even = log_scores(terms, float(np.exp(np.log(factors).mean())))
    row = compare("variance", uneven, even, forced="asked for" * bool(wanted))
    if not row.kept:
        # Terms that are near in the list are near in space.
        sizes, window = np.sqrt(terms.square), np.ones(constants.NEARBY_TERMS + 1)
        window[constants.NEARBY_TERMS // 2] = 0
        local = (
            np.square(ndimage.convolve1d(sizes, window / window.sum()) + sizes.mean()) * np.pi / 8
        )
        rough = replace(uneven, scores=log_scores(terms, local + 1e-12))
        row = compare("variance", rough, log_scores(terms, np.pi / 2 * sizes.mean() ** 2 + 1e-12))
    table.append(row)
    return _refit(uneven) if row.kept else pilot


def _one_more(pilot: Pilot, table: Table, part: str, forced: bool = False) -> Pilot:
    """With one more of `part`, "scales" or "differences", if that is better; or else as it was."""
    richer = one_more(pilot, part)
    if richer.promise < constants.WORTH_FITTING and not forced:
        model = describe(pilot, richer.likelihood.parameters.structure)
        table.append(Candidate(part, model, gain=richer.promise, note="not fitted: score test"))
        return pilot
    # Both are scored on the same neighbors, whose choice would otherwise add noise.
    rival = pilot.sample.fit(richer.likelihood.parameters, richer.starts, richer.likelihood)
    before = pilot.sample.scores(richer.likelihood, richer.without, pilot.estimate.coefficients)
    table.append(row := compare(part, rival, before, constants.NESTED_ERRORS, "required" * forced))
    return rival if row.kept else pilot


def _fewest_scales(pilot: Pilot) -> int:
    """Those asked for; or two if land divides a region, since its seas' means then differ freely.

    Worldwide data show by themselves how much seas differ.
    """
    design, first = pilot.parameters.design, pilot.likelihood.terms[0].neighbors
    seas = (first < 0).all(1).sum()  # Each sea's first point has no neighbors.
    divided = design.barrier and seas > 1 and not is_worldwide(design)
    return pilot.parameters.settings.scales or 1 + int(divided)


def _scales(pilot: Pilot, table: Table, most: int = MAX_SCALES) -> Pilot:
    """Add scales to the field for as long as they help, or until it has those asked for."""
    most = pilot.parameters.settings.scales or (most if _has_additions(pilot) else 1)
    fewest = _fewest_scales(pilot)
    while (count := pilot.parameters.structure.scales) < most:
        if (richer := _one_more(pilot, table, "scales", forced=count < fewest)) is pilot:
            break
        pilot = richer
    return pilot


def _by_log_score(rough: Pilot, table: Table) -> list[Pilot]:
    """The winner by log score, and then the other finalists."""
    parameters, several = rough.parameters, _fewest_scales(rough) > 1
    if parameters.settings.covariance != "auto":
        return [_scales(rough, table), *[rough] * (not several)]
    structure = replace(parameters.structure, covariance="matern32")
    smooth = _fit_afresh(rough.sample, replace(parameters, structure=structure))
    # A footprint makes any field look smooth, and leaves its detail to another scale.
    forced = "there are footprints" * bool(parameters.design.footprints.any())
    table.append(row := compare("covariance", smooth, rough.scores, forced=forced))
    simple = [] if several else [rough, smooth]
    if row.kept:
        return [_scales(smooth, table), *simple]
    if several or beats(rough, smooth):
        rough = _scales(rough, table, most=2)
        if rough.parameters.structure.scales == 1:
            return [rough, *simple]
    smooth = _scales(smooth, table)
    if smooth.parameters.structure.scales == 1:
        return [rough, *simple]
    # Where both need several scales, the exponential must be clearly better: it may have only two.
    tie = rough.parameters.structure.scales > 1 and not beats(rough, smooth)
    table.append(row := compare("covariance", smooth, rough.scores, 0, "as good" * tie))
    return [smooth, rough, *simple] if row.kept else [rough, smooth, *simple]


def _field(rough: Pilot, table: Table) -> Pilot:
    """The covariance and the scales. A sum of smooth scales can be rough, so each gets its own."""
    best, *others = _by_log_score(rough, table)
    if _has_additions(rough) and best.sample.folds:
        for other in {id(own): own for own in others if own is not best}.values():
            table.append(row := compare_across_gaps("gaps", other, best))
            best = other if row.kept else best
    return best


def _stretched(pilot: Pilot) -> Pilot:
    """With the anisotropy that suits it best, in the same order; or as it was, if none helps."""
    for _ in range(constants.MOST_STRETCHES):
        stretch, promise = best_stretch(pilot)
        forced = pilot.parameters.settings.anisotropy and pilot.parameters.design.stretch is None
        if promise < constants.WORTH_FITTING and not forced:
            break
        design, sample = replace(pilot.parameters.design, stretch=stretch), pilot.sample
        search = Search(design, sample.search.speed, sample.workers, sample.search.rank)
        pilot = _refit(replace(pilot, sample=replace(sample, search=search)), design)
    return pilot


def _direction(pilot: Pilot, table: Table) -> Pilot:
    """Anisotropy. An instrument's stripes can please the log score, so the gaps must agree."""
    parameters, wanted = pilot.parameters, pilot.parameters.settings.anisotropy
    round_only = parameters.design.footprints.any() or COVARIANCES[parameters.covariance].product
    if wanted is False or round_only or not _has_additions(pilot):
        return pilot
    if (rival := _stretched(pilot)) is pilot:
        table.append(Candidate("direction", "anisotropic", note="not fitted: no direction helps"))
        return pilot
    row = compare("direction", rival, pilot.scores, forced="asked for" * bool(wanted))
    if row.kept and not wanted and pilot.sample.folds:
        row = compare_across_gaps("direction", rival, pilot, constants.AGREEING_ERRORS)
    table.append(row)
    return rival if row.kept else pilot


def _discrepancy(pilot: Pilot, table: Table) -> Pilot:
    """A second scale of each discrepancy and own error."""
    shared = pilot.parameters.structure.own_error == SHARED
    return _one_more(pilot, table, "differences") if shared else pilot


def _final(pilot: Pilot, table: Table) -> Pilot:
    """The direction, the weights and the neighbors, under the model that was chosen."""
    if pilot.parameters.design.stretch is not None:
        pilot = _stretched(pilot)
    if pilot.parameters.design.misfit is None:
        return _refit(pilot) if pilot.parameters.structure.scales > 1 else pilot
    pilot = _refit(pilot, robust.reweighted(pilot))
    if pilot.parameters.settings.noise == "robust" or not pilot.sample.folds:
        return pilot
    gaussian = _refit(pilot, replace(pilot.parameters.design, misfit=None))
    table.append(row := compare_across_gaps("gaps", gaussian, pilot))
    return gaussian if row.kept else pilot


_STEPS = _curve, _noise, _variance, _direction, _field, _discrepancy, _final, _curve
