"""A fit that leaves its process: pickled, forked or saved."""

import multiprocessing
import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import nncgp

pytestmark = [pytest.mark.brief_warm_up, pytest.mark.slow]

POINTS = dict(zip("xy", np.random.default_rng(0).random((2, 1200)), strict=True))


@pytest.fixture(scope="module", params=["collapsed", "gibbs"])
def used(request):
    swaths = nncgp.simulate("square", points=60).swaths
    model = nncgp.Model(swaths, sampler=request.param, covariance="exponential", own_error=False)
    fit = model.sample(threads=2, draws=5, chains=1)
    return fit, fit.predict(POINTS), fit.verdict


def test_a_used_fit_can_be_pickled(used):
    fit, predicted, verdict = used
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict(POINTS).equals(predicted) and copy.verdict == verdict


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_used_fit_predicts_after_a_fork(used):
    fit, predicted, _ = used
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(fit.predict(POINTS)))
    child.start()
    try:
        assert receiver.poll(60) and receiver.recv().equals(predicted)
    finally:
        child.kill()


def test_only_a_swaths_files_and_sensor_hold_its_path(tmp_path):
    """So the app, which replaces those two, exports none of its server's folders."""
    folder = tmp_path / "server-folder"
    paths = nncgp.simulate("square", points=60).save(folder, csv=True)
    swaths = [nncgp.read(path) for path in paths]
    bare = [
        replace(swath, files=(path.name,), sensor=swath.sensor.replace(source=path.name))
        for swath, path in zip(swaths, paths, strict=True)
    ]

    def exported(swaths):
        fit = nncgp.Model(swaths, covariance="exponential", scales=1).approximate()
        fit.save(tmp_path / "run.nc")
        run = xr.load_datatree(tmp_path / "run.nc", decode_cf=False)
        files = [*run.subtree, fit.grid(step=0.5), nncgp.calibrate(fit).dataset()]
        return str([file.attrs for file in files]) + fit.settings.to_toml()

    assert folder.name in exported(swaths) and folder.name not in exported(bare)
