"""The samplers, by their name in the settings."""

from nncgp.inference.collapsed.sampler import Collapsed
from nncgp.inference.gibbs.sampler import Gibbs
from nncgp.inference.protocol import Sampler

SAMPLERS: dict[str, type[Sampler]] = {"collapsed": Collapsed, "gibbs": Gibbs}
