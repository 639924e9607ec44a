import subprocess
import sys

import pytest

SCRIPT = """
import nncgp
from nncgp.kernels import caching

swaths = nncgp.simulate("day", points=300).swaths
nncgp.warm_up()
load = caching.Cache.load_overload
caching.Cache.load_overload = lambda own, *more: print(own._py_func.__name__) or load(own, *more)
for barrier in ("land", "none"):
    model = nncgp.Model(swaths, covariance="exponential", scales=1, time=True, barrier=barrier)
    calibration = nncgp.calibrate(model.sample(draws=20))
for axis in calibration.axes():
    calibration.curve(against=axis)
"""


@pytest.mark.slow
def test_after_warming_up_a_fit_and_its_calibration_need_no_other_kernel():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert printed.split() == []
