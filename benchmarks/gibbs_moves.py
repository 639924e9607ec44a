"""What each move of the gibbs sampler is worth: effective draws per CPU second on the square.

All variants set out from the same warmed-up chains, and each gets the same CPU time. An ESS
below about 20 says only that the chains did not mix.
"""

import argparse
import time

import numpy as np
from paper_fits import print_table

import nncgp
from nncgp.base.workers import Workers, serial_blas
from nncgp.inference.convergence import Convergence
from nncgp.inference.gibbs.conjugate import shift_coefficients, sweep
from nncgp.inference.gibbs.joint import ITERATIONS, carry, draw_fields
from nncgp.inference.gibbs.sampler import Gibbs
from nncgp.inference.gibbs.whitening import Whitening

# The moves beside the sweep, and the iterations from one sweep to the next.
VARIANTS = {
    "The sweep alone": ("", 1),
    "All but carrying": ("fields shift", 1),
    "All but the fields' draw": ("carry shift", ITERATIONS),
    "All but the shift": ("fields carry", ITERATIONS),
    "All, with a sweep each iteration": ("fields carry shift", 1),
    "All, as shipped": ("fields carry shift", ITERATIONS),
    "All but the sweep": ("fields carry shift", 10**9),
}


def chain(sampler, state, rng, moves, every, seconds):
    latent, anchor = sampler._latent, sampler._anchor
    draws, end = [], time.process_time() + seconds
    while time.process_time() < end:
        proposal = sampler._proposals()[0]
        if len(draws) % every == 0:
            state, system, _ = sweep(rng, latent, state, proposal.strides())
            whitening = moves and Whitening(system, anchor)
        if "fields" in moves:
            state = draw_fields(rng, whitening, state)
        if "carry" in moves:
            whitening, state = carry(rng, whitening, state, proposal)
        if "shift" in moves:
            state = shift_coefficients(rng, whitening.system, state, whitening.slopes)
        draws.append(latent.coordinates.values(state.u, state.coefficients))
    return draws


def main(points, seconds):
    swaths = nncgp.simulate("square", points=points).swaths
    model = nncgp.Model(swaths, sampler="gibbs", covariance="exponential", chains=2)
    sampler = Gibbs(model._design, model.settings, Workers(1))
    list(sampler.start(None))
    rng, rows, names = np.random.default_rng(0), [], sampler.parameters.names
    for name, variant in VARIANTS.items():
        chains = [chain(sampler, state, rng, *variant, seconds / 2) for state in sampler._chains]
        length = min(map(len, chains))
        rate = Convergence.of(np.array([draws[:length] for draws in chains])).ess / seconds
        shown = [rate[names.index(parameter)] for parameter in ("beta_1", "gamma_1", "tau2_2")]
        rows.append([name, 500 * seconds / length, *shown, rate.min(), np.median(rate)])
    print_table(
        f"Effective draws per CPU second, {points:,} points for each sensor, {seconds:g} s a row",
        ["Moves", "ms an iteration", "beta_1", "gamma_1", "tau2_2", "lowest", "median"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000, help="for each sensor")
    parser.add_argument("--seconds", type=float, default=10, help="of CPU for each variant")
    with serial_blas():
        main(**vars(parser.parse_args()))
