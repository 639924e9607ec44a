"""From a model to posterior draws.

`loop` drives one of two samplers, `collapsed` (the default) or `gibbs`, until `convergence` is
satisfied. Both begin with `selection`, and both learn an emulator from `proposals`. Start reading
at `collapsed/sampler.py`; the numbers that steer it are in `constants`.
"""
