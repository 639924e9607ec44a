"""The samplers, by their name in the settings."""

from nncgp.samplers.collapsed.sampler import Collapsed
from nncgp.samplers.gibbs.sampler import Gibbs
from nncgp.samplers.protocol import Sampler

SAMPLERS: dict[str, type[Sampler]] = {"collapsed": Collapsed, "gibbs": Gibbs}
