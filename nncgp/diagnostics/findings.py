"""What a check reports: a finding, with its grades and its remedy, or a confirmation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

SOUND, DOUBTFUL, UNUSABLE = GRADES = ("sound", "doubtful", "unusable")

# All that may be recommended. Run files store findings, and one from elsewhere must not be able to
# slip in a source to read.
_SETTINGS = {"sensors", "sampler", "time", "noise", "relation", "transform", "drop_outliers"}
_SETTINGS |= {"bounds"}
_OPTIONS = {"covariates", "error", "footprint", "time_zone", "averaged_over", "time_offset"}
_OPTIONS |= {"filters"}


def may_recommend(recommended: Mapping[str, Any]) -> bool:
    sensors = recommended.get("sensors", ())
    return recommended.keys() <= _SETTINGS and all(own.keys() <= _OPTIONS for own in sensors)


@dataclass(frozen=True)
class Finding:
    """One warning, with what to do about it.

    `gain` and `map` are the best grades that it leaves them. `recommended` holds its remedy,
    shaped as in a settings file. `effect` orders findings of one grade: it is roughly the harm
    done, as a share of the field's standard deviation. A `nuisance` finding is about a parameter
    that few would quote.
    """

    text: str
    parameter: str | None = None
    gain: str = SOUND
    map: str = SOUND
    effect: float = 0.0
    recommended: Mapping[str, Any] = field(default_factory=dict, hash=False)
    nuisance: bool = False

    def __post_init__(self) -> None:
        if not may_recommend(self.recommended):
            raise ValueError(f"A run file could not store the recommendation {self.recommended}.")

    @property
    def grade(self) -> str:
        return worst([self.gain, self.map])


@dataclass(frozen=True)
class Confirmation:
    """What a check that passed has to say."""

    text: str


def worst(grades: Iterable[str]) -> str:
    return max(grades, key=GRADES.index, default=SOUND)


def for_sensor(index: int, count: int, **options: Any) -> dict[str, Any]:
    """The recommendation of some options for one of `count` sensors."""
    return {"sensors": [options if i == index else {} for i in range(count)]}


def beyond_the_paper(finding: Finding) -> Finding:
    """The finding for a sampler of the paper's model, which may lack what it recommends."""
    options = {name for sensor in finding.recommended.get("sensors", ()) for name in sensor}
    if not {"relation", "error", "footprint", "averaged_over"} & {*finding.recommended, *options}:
        return finding
    text = f'{finding.text} That needs sampler = "collapsed".'
    return replace(finding, text=text, recommended={**finding.recommended, "sampler": "collapsed"})


def by_weight(findings: Iterable[Finding]) -> list[Finding]:
    """The worst grade first. Within a grade, causes with a remedy come before symptoms."""

    def weight(f: Finding) -> tuple[Any, ...]:
        return GRADES.index(f.grade), bool(f.recommended), not f.nuisance, f.effect

    return sorted(findings, key=weight, reverse=True)


def as_warnings(findings: Iterable[Finding]) -> list[str]:
    """The findings' texts, with all that are about nuisance parameters as one last line."""
    findings = list(findings)
    texts = [finding.text for finding in findings if not finding.nuisance]
    if names := [str(finding.parameter) for finding in findings if finding.nuisance]:
        them = "them" if len(names) > 1 else "it"
        texts.append(
            f"These data say little about {', '.join(names)}, so do not quote {them}. "
            "That is common, and the intervals of the other results allow for it."
        )
    return texts
