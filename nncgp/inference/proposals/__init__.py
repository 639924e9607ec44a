"""The proposal that both samplers learn: an `emulator` of the posterior, and `walkers` on it.

`training` fits the two in rounds, starting from the `student` distribution at the mode.
"""
