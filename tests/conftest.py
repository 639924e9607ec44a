import gc
import os
from pathlib import Path

import pytest

# Before NumPy is imported, and for children too. On busy cores, BLAS's threads spin as they wait.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

_LONGEST = ("test_journeys.py", "test_batch.py", "test_docs.py")
_BRIEF_WARM_UP = {"MOST_ROUNDS": 3, "MOST_SWEEPS": 20, "MOST_BURN_INS": 1, "MOST_REHEARSALS": 1}


def pytest_configure():
    """Be as nice as the app's runs, or the tests of one process starve the runs of another."""
    if hasattr(os, "nice"):
        os.nice(max(10 - os.nice(0), 0))


def pytest_collection_modifyitems(items):
    """The longest files go first, so that parallel workers end together."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.name not in _LONGEST, item.path not in slow))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Honor `brief_warm_up`. A fixture would miss the fits that a module's tests share."""
    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("brief_warm_up"):
            for name, most in _BRIEF_WARM_UP.items():
                patch.setattr(f"nncgp.inference.constants.{name}", most)
        return (yield)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real satellite files. Once it is named, a missing file is a failure."""
    folder = os.environ.get("NNCGP_TEST_DATA")
    if not folder:
        pytest.skip("real data: set NNCGP_TEST_DATA to the files listed in docs/validation.md")
    return Path(folder)


@pytest.fixture(scope="module", autouse=True)
def _collections_skip_what_is_loaded():
    """Or each full collection, as after a damaged file, would go through every library."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def runs_share_nothing(monkeypatch):
    """Or a test that compares two runs would compute the first one's stages only."""
    from nncgp.inference import reuse

    class Forgetful(dict):
        def __setitem__(self, key, value):
            pass

    monkeypatch.setattr(reuse, "_in_memory", Forgetful())
