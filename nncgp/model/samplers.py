"""The samplers on offer. Each is the class `NAME` in `nncgp/inference/NAME/sampler.py`."""

from typing import NamedTuple


class SamplerOption(NamedTuple):
    summary: str
    additions: bool  # Whether it fits our additions to the paper's model.


SAMPLERS = {
    "collapsed": SamplerOption("integrates the fields out and is fast", additions=True),
    "gibbs": SamplerOption("is the paper's sampler", additions=False),
}
