"""A run in a visitor's list, and its folder in the store."""

from __future__ import annotations

import json
import secrets
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import nncgp
from nncgp_dashboard.drawing import markup, words
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.tasks import Progress
from nncgp_dashboard.server.worker import explain

LONGEST_LABEL = 200  # letters of a name that a visitor types
_KEPT = ("label", "made", "example", "state", "findings", "settings")


def write(path: Path, content: dict[str, Any]) -> None:
    """Write a small JSON file, whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    partial.write_text(json.dumps({"format": 1, **content}), encoding="utf-8")
    partial.replace(path)


@dataclass(eq=False)
class Entry:
    """A run. Its `setup` and `source` are None while it is only in its `folder`.

    The folder holds `about.json`, and `run.nc` or, until the run has ended, `checkpoint.npz`.
    """

    label: str
    setup: Setup | None = None
    source: Job | nncgp.Fit | None = None
    folder: Path | None = None
    example: str | None = None
    made: float = field(default_factory=time.time)
    state: str = "interrupted"  # unless it is seen to end: finished, stopped or failed
    findings: str = ""  # or what went wrong
    settings: str = ""  # as TOML, with the server's own paths
    page: str = ""  # the workspace that started it
    goes_on: bool = False  # whether the server ended in good order under it

    @classmethod
    def find(cls, folder: Path) -> Entry | None:
        """The run in this folder, not yet loaded; None if it holds none that can be read."""
        try:
            about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
            kept = {name: about[name] for name in _KEPT}
            return cls(folder=folder, goes_on=bool(about.get("goes_on")), **kept)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    @property
    def id(self) -> str:
        """What names it in a link."""
        return self.folder.name if self.folder else ""

    @property
    def saved(self) -> bool:
        """Whether its results are in its folder."""
        return self.folder is not None and (self.folder / "run.nc").is_file()

    def progress(self) -> Progress:
        """Where the run stands."""
        if isinstance(self.source, Job):
            return self.source.progress()
        if self.source is None:
            return Progress(self.state, error=self.findings if self.state == "failed" else None)
        state = "stopped" if self.state == "stopped" else "finished"
        return Progress(state, fraction=1, seconds=self.source.seconds, fit=self.source)

    def note(self) -> None:
        """Write down what the list of runs shows."""
        if self.folder is not None:
            about = {name: getattr(self, name) for name in (*_KEPT, "goes_on")}
            write(self.folder / "about.json", about)

    def start(self, setup: Setup, model: nncgp.Model) -> None:
        """Queue the model. If the run was interrupted, it goes on from its checkpoint."""
        assert self.folder is not None
        self.setup, self.settings = setup, setup.as_settings().to_toml()
        self.state, self.findings, self.goes_on = "interrupted", "", False
        self.note()
        checkpoint = self.folder / "checkpoint.npz"
        self.source = Job(model, checkpoint=checkpoint, ended=self._keep)

    def load(self) -> None:
        """Read its results from its folder, unless they are at hand. Slow."""
        if self.source is not None or self.folder is None:
            return
        fit = nncgp.load(self.folder / "run.nc")
        swaths, sensors = fit.model.swaths, nncgp.Settings.from_toml(self.settings).sensors
        if len(sensors) == len(swaths):  # the run file has them without the server's folders
            swaths = tuple(replace(s, sensor=one) for s, one in zip(swaths, sensors, strict=True))
        self.setup, self.source = Setup(tuple(swaths), fit.settings.replace(sensors=())), fit

    def stop(self) -> None:
        """End the run if it is still going."""
        if isinstance(self.source, Job):
            self.source.stop()

    def delete(self) -> None:
        """Stop the run, and remove its folder."""
        folder, self.folder = self.folder, None
        self.stop()
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)

    def _keep(self, end: Progress) -> None:
        if (folder := self.folder) is None:
            return
        self.state, self.findings = end.state, end.error or ""
        self.goes_on = end.state == "interrupted"
        try:
            if end.fit is not None:
                end.fit.save(folder / "run.nc")
                self.note()
                self.findings = findings(end.fit)
            if not self.goes_on:
                (folder / "checkpoint.npz").unlink(missing_ok=True)
        except Exception as error:
            if not self.saved:
                self.state = "interrupted"
                self.findings = f"Not saved, so export it now. {explain(error)}".replace(
                    f"{folder}/", ""
                )
        with suppress(OSError):
            self.note()
        if self.folder is None:  # deleted meanwhile
            shutil.rmtree(folder, ignore_errors=True)


def findings(fit: nncgp.Fit) -> str:
    """What a run found, in a line. Slow."""
    endings = {"converged": "Converged", "unconverged": "Not converged"}
    ending = endings.get(fit.status, "Provisional, with no kept draws,")
    facts = [f"{ending} after {words.duration(fit.seconds)}"]
    if len(fit.model.swaths) > 1 and not fit.settings.baseline:
        for pair in nncgp.calibrate(fit).pairs:
            facts.append(f"slope {markup.plus_minus(pair.slope, pair.slope_sd)}")
    if fit.scores is not None:
        facts.append(f"RMSPE {markup.number(fit.scores['rmspe'])} {fit.model.units}".strip())
    grades = {"gain": fit.verdict.gain, "map": fit.verdict.map}
    facts += [f"{subject} {grade}" for subject, grade in grades.items() if grade and fit.draws]
    return " · ".join(facts + ["simulated"] * fit.model.simulated)
