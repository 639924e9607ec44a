"""What a visitor can do with batches of fits: start, go on with, and delete them."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import nncgp
from nncgp_dashboard.drawing import naming
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.session import Session

_TITLES = {"batch": "Drift", "channels": "Channels", "harmonize": "Missions"}


def has_channels(session: Session) -> bool:
    """Whether the sidebar's sensors, two or more, are each read at one of several channels."""
    swaths = session.setup.swaths
    return len(swaths) > 1 and all(swath.sensor and swath.sensor.select for swath in swaths)


def start(
    session: Session, kind: str, *, pattern: str = "", all_dates: bool = False, **options: Any
) -> None:
    """Give the sidebar's sensors and settings to the engine's function `kind`, and show it.

    For channels, `pattern` matches their variables; without it, they lie along an axis. A batch
    that is already under way with all the same is shown instead.
    """
    account, settings = session.workspace.account, session.setup.as_settings()
    refusal = next(iter(session.refusals.values()), None)

    def work() -> Batch:
        if len(settings.sensors) < 2:
            raise nncgp.InputError("Sensors are set against a reference. Add two or more.")
        if refusal:
            raise nncgp.InputError(f"Mend the sidebar's settings first. {refusal}")
        sensors = list(map(session.admit, settings.sensors))
        if all_dates:
            sensors = [sensor.replace(start=None, end=None) for sensor in sensors]
        if kind == "channels":
            sensors = [_every_channel(sensor, pattern) for sensor in sensors]
        names = [naming.brief(str(sensor.name)) for sensor in sensors]
        label = f"{account.next_label(_TITLES[kind])}: {', '.join(names[:3])}"
        label += ", …" * (len(names) > 3)
        text = settings.replace(sensors=sensors).to_toml()
        for same in account.batches:
            asked = (same.kind, same.settings, same.options) == (kind, text, options)
            if asked and not same.progress().done:
                return same
        batch = Batch(account.reserve("batches", 0), kind, label, text, options)
        batch.start(account.check_room)
        account.add(batch)
        return batch

    if not session.loading:
        session.load("Starting", work, partial(show, session))


def show(session: Session, batch: Batch) -> None:
    """Open the archive on a batch."""
    session.workspace.record = batch
    session.go("Archive")


def go_on(session: Session, batch: Batch) -> None:
    """Fit what is not yet done: after a stop, a failure or a restart, or for files that are new."""
    session.load("Starting", partial(_again, session, batch), lambda _: show(session, batch))


def carry_on(session: Session) -> None:
    """Go on with the visitor's batches under which the server was shut down."""
    for batch in session.workspace.account.batches:
        if batch.goes_on:
            batch.goes_on = False
            session.worker.submit(batch, partial(_again, session, batch), lambda _: None)


def delete(session: Session, batch: Batch) -> None:
    """Stop a batch, and remove it from the list and the store."""
    session.workspace.account.remove(batch)
    session.worker.submit(batch, batch.delete, lambda _: None)
    session.tell(None)


def _again(session: Session, batch: Batch) -> None:
    for sensor in nncgp.Settings.from_toml(batch.settings).sensors:
        session.admit(sensor)  # the server may have another data folder by now
    batch.start(session.workspace.account.check_room)


def _every_channel(sensor: nncgp.Sensor, pattern: str) -> nncgp.Sensor:
    if pattern:
        return sensor.replace(value=pattern)
    if not (axes := list(sensor.select)):
        raise nncgp.InputError(
            f"The variable of {sensor.name} has no axis of channels. If each channel is a "
            "variable, give a pattern that matches them, such as tb_*."
        )
    axis = next((name for name in axes if re.search("chan|band", name, re.I)), axes[-1])
    return sensor.replace(select={k: v for k, v in sensor.select.items() if k != axis})
