"""What a reader of a validation must be told, beside its figures."""

from collections.abc import Iterator

import numpy as np

from nncgp.data.options import spell_span
from nncgp.data.swath import Swath
from nncgp.diagnostics.averaging import rhythm
from nncgp.diagnostics.bootstrap import FEWEST_BLOCKS, pass_numbers
from nncgp.diagnostics.collocation import Collocation, Criteria
from nncgp.diagnostics.matchups import FEWEST, WINDOW_HOURS, Matches, concordant, default_distance

# The reach that is tried where match-ups are too few, as multiples of distance and window.
_WIDER = 4, 12


def too_few(collocation: Collocation) -> str:
    """How few match-ups there are, and what would give more."""
    found, count = collocation.found, len(collocation)
    text = f"{found.lower.name} and {found.reference.name} have "
    text += f"only {count}" if count else "no"
    text += f" match-up{'s' * (count != 1)} {found.reach}."
    if collocation.short:
        return f"{text} Another {collocation.short:,} passes have too few points: ask for fewer."
    distance = max(found.distance * _WIDER[0], default_distance(found.lower, found.reference))
    window = found.window and max(found.window * _WIDER[1], WINDOW_HOURS)
    wider = Matches.find(found.lower, found.reference, distance, window)
    if len(wider) > count:
        reach = "distance or window" if window else "distance"
        return f"{text} Allow a wider {reach}: there are {len(wider):,} {wider.reach}."
    if count:
        return f"{text} Add observations where and when both sensors look."
    return f"{text} Nor are there any {wider.reach}. Check that they cover one region and period."


def _on_means(*swaths: Swath) -> Iterator[str]:
    spans = [rhythm(s) if s.averaged_over is None else s.averaged_over for s in swaths]
    for swath, span, other in zip(swaths, spans, spans[::-1], strict=True):
        if not span or (other and other > span / 2):
            continue
        text = "what changes within that time counts as a difference between the sensors."
        if swath.averaged_over:
            yield (
                f"The values of {swath.name} are means over {spell_span(span)}, and are set "
                "against the mean of the other sensor's readings at one place in that time. "
                f"Where those are few, {text}"
            )
        else:
            yield (
                f"{swath.name} has one value every {spell_span(span)}. If they are means, set "
                f"averaged_over for it; {text}"
            )


def cautions(collocation: Collocation, criteria: Criteria) -> Iterator[str]:
    """About one lower sensor's match-ups, of which there are some."""
    found, sample = collocation.found, collocation.sample
    name, reference = found.lower.name, found.reference.name
    if len(found) < FEWEST:
        yield too_few(collocation)
    elif collocation.short:
        yield (
            f"{collocation.short:,} passes of {name} and {reference} have under "
            f"{criteria.min_points} points, and were left out."
        )
    if (found.lower.time is None) != (found.reference.time is None):
        timeless = name if found.lower.time is None else reference
        yield f"{timeless} has no times, so its match-ups may be any time apart. Give its times."
    yield from _on_means(found.lower, found.reference)
    if sample.periods() is None and sample.places() is None:
        yield f"The match-ups of {name} are of too few passes and places to give standard errors."
    elif found.station is not None and (count := len(np.unique(found.station))) < FEWEST_BLOCKS:
        these = f"these {count} stations" if count > 1 else "this one station"
        yield (
            f"The standard errors of {name} hold for {these} only. A station's own offset cannot "
            "be told from the sensor's bias."
        )
    if found.station is None:
        if criteria.whole_passes:
            yield f"Neither {name} nor {reference} has stations, so no pass was taken whole."
        count = len(found) if sample.time is None else int(pass_numbers(sample.time).max()) + 1
        if 2 * count < len(found):
            yield (
                f"The {len(found):,} match-ups of {name} come from {count:,} "
                f"encounter{'s' * (count > 1)} with {reference}, and those of one err together. "
                "Quote the standard errors, and derive none from n."
            )
    if outliers := int((~concordant(*sample.values[:2])).sum()):
        yield (
            f"{outliers:,} of the {len(found):,} match-ups of {name} lie far from the others' "
            'line. They are marked as outliers, and count in all but "without outliers".'
        )
    if sample.values[1].min() < 0:
        yield f"{reference} has negative values, for which a scatter index means little."
