"""A run that is stopped during its early draws has kept none."""

import io
import time
import zipfile
from contextlib import suppress

import nncgp
from dashboard.driving import small
from dashboard.viewing import show
from nncgp_dashboard.server import exports, runs


def test_early_draws_are_traced_but_neither_exported_as_draws_nor_graded(headless):
    setup = small()
    run = nncgp.Model(setup.swaths, setup.settings).start()
    while (fit := run.snapshot().fit) is None:
        time.sleep(0.001)
    run.stop()
    with suppress(nncgp.InputError):  # unless it had ended by then
        run.wait()
    assert fit.preview and not fit.draws
    tab = show(headless(), fit, "Posterior")
    tab.says("Trace of gamma_1")
    assert "Early draws for 600 observations" in tab.text() and "Provisional" in tab.text()
    assert zipfile.ZipFile(io.BytesIO(exports.tables(fit))).namelist() == ["parameters.csv"]
    assert "no kept draws" in (line := runs.findings(fit)) and fit.verdict.gain not in line
