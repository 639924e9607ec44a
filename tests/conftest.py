import os
from pathlib import Path

import pytest

_LONGEST = ("test_journeys.py", "test_batch.py", "test_docs.py")


def pytest_configure():
    """Be as nice as the app's runs, or the tests of one process starve the runs of another."""
    if hasattr(os, "nice"):
        os.nice(max(10 - os.nice(0), 0))


def pytest_collection_modifyitems(items):
    """The longest files go first, so that parallel workers end together."""
    items.sort(key=lambda item: item.path.name not in _LONGEST)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real satellite files. Once it is named, a missing file is a failure."""
    folder = os.environ.get("NNCGP_TEST_DATA")
    if not folder:
        pytest.skip("real data: set NNCGP_TEST_DATA to the files listed in docs/validation.md")
    return Path(folder)


@pytest.fixture(autouse=True)
def runs_share_nothing(monkeypatch):
    """Or a test that compares two runs would compute the first one's stages only."""
    from nncgp.inference import reuse

    class Forgetful(dict):
        def __setitem__(self, key, value):
            pass

    monkeypatch.setattr(reuse, "_in_memory", Forgetful())
