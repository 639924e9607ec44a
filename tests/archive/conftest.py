from functools import partialmethod

import pytest
from distributed import LocalCluster

import nncgp


@pytest.fixture(scope="module")
def scheduler():
    """The address of a scheduler whose one worker shares this process, and so starts at once."""
    patch = pytest.MonkeyPatch()
    # A full grid would take longer than these small fits.
    patch.setattr(nncgp.Fit, "save_grid", partialmethod(nncgp.Fit.save_grid, step=5))
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=50,
    ) as cluster:
        yield cluster.scheduler_address
    patch.undo()
