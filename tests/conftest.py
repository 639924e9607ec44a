import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real satellite files. Once it is named, a missing file is a failure."""
    folder = os.environ.get("NNCGP_TEST_DATA")
    if not folder:
        pytest.skip("real data: set NNCGP_TEST_DATA to the files listed in docs/validation.md")
    return Path(folder)
