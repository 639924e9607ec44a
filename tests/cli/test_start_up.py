import subprocess
import sys

import pytest

import nncgp
from nncgp.model.priors import share_below

UNNEEDED = {
    "arviz_stats",
    "datashader",
    "matplotlib",
    "numba.np.linalg",  # Stands for Numba's library, which only compiling needs.
    "pint",
    "pyproj",
    "scipy.interpolate",
    "scipy.signal",
    "scipy.stats",
}


def in_its_own_process(words, then):
    script = f"import sys; from nncgp.cli import main; assert not main(); {then}"
    command = [sys.executable, "-c", script, *words]
    return subprocess.check_output(command, encoding="utf-8").splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["square", "day"])
def test_a_fit_loads_no_large_library_that_it_can_do_without(kind, cli, tmp_path):
    assert cli("simulate", kind, "--points", 100, "--out", tmp_path).status == 0
    words = ["fit", *sorted(tmp_path.glob("*.nc")), "--out", tmp_path / "run.nc", "--draws=20"]
    assert cli(*words).status == 0  # The kernels are now cached.
    assert in_its_own_process(words, f"print({UNNEEDED} & set(sys.modules))") == "set()"


@pytest.mark.slow
def test_a_command_hides_no_library_from_the_others():
    """Xarray takes any entry for Dask in `sys.modules` to be Dask."""
    hidden = "print([name for name, module in sys.modules.items() if module is None])"
    assert in_its_own_process(["fit", "--help"], hidden) == "[]"


@pytest.mark.parametrize(
    "prior", [nncgp.Normal(1, 2), nncgp.InverseGamma(2.5, 3), nncgp.Uniform(0.4, 5)]
)
@pytest.mark.parametrize("value", [-1, 0, 0.5, 3, 9])
def test_the_verdict_has_the_priors_distribution_function_without_scipy_stats(prior, value):
    assert share_below(prior, value) == pytest.approx(prior.distribution().cdf(value), rel=1e-12)
