"""The verdict and its findings as attributes of a run file.

They are stored because some checks need the sources' other variables, which a run file lacks.
A file without them is checked when it is opened, so it gets no advice on covariates or errors.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from nncgp.diagnostics.findings import GRADES, Finding, may_recommend
from nncgp.diagnostics.verdict import Verdict


def to_attributes(verdict: Verdict, findings: Sequence[Finding]) -> dict[str, str]:
    return {
        "verdict": json.dumps(verdict.to_dict()),
        "findings": json.dumps([asdict(finding) for finding in findings]),
    }


def _is_whole(text: Any, gain: Any, grade: Any, recommended: Any) -> bool:
    return (
        isinstance(text, str)
        and gain in (*GRADES, None)
        and grade in GRADES
        and may_recommend(recommended)
    )


def from_attributes(attrs: Mapping[str, Any]) -> tuple[Verdict, list[Finding]] | None:
    """What a file holds. None if it holds nothing usable: then the checks are run again."""
    try:
        table = json.loads(attrs["verdict"])
        parts = table["reason"], table["gain"], table["map"], table["try"]
        findings = [Finding(**entry) for entry in json.loads(attrs["findings"])]
        whole = _is_whole(*parts) and all(
            _is_whole(f.text, f.gain, f.map, f.recommended) for f in findings
        )
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        return None
    verdict = Verdict(table["gain"], table["map"], table["reason"], table["try"])
    return (verdict, findings) if whole else None
