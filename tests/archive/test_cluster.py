import os

import dask
import pytest
from distributed import KilledWorker

from nncgp.archive.cluster import Cluster

pytestmark = pytest.mark.slow


def test_a_task_that_kills_its_worker_takes_no_other_with_it():
    def work(fatal):
        return os._exit(1) if fatal else "done"

    tasks = [(name, (name == "fatal",)) for name in ("fatal", "behind it", "last")]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        Cluster(None, 1) as cluster,
    ):
        results = dict(cluster.run(work, tasks, lambda: None))
        assert cluster._threads() == 1  # Closing while its replacement starts can raise.
    assert isinstance(results.pop("fatal"), KilledWorker)
    assert results == {"behind it": "done", "last": "done"}
