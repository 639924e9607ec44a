"""The samplers, by their name in the settings."""

from nncgp.samplers.collapsed.sampler import Collapsed
from nncgp.samplers.protocol import Sampler

SAMPLERS: dict[str, type[Sampler]] = {"collapsed": Collapsed}
