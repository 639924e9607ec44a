"""Time and memory with default settings on two cores, beside the last release and GPBoost.

Both sides of a ratio are one case, so they are timed one after the other. Keep the machine idle.
The real data need NNCGP_TEST_DATA, and GPBoost the extra `bench`.
"""

import json
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import studies
import workloads
from versions import check, python

import nncgp

CODES = "release", "present"
FIRST_SQUARE = 3200  # No choice in the engine was made on these seeds.
SMALL = 500  # Points a sensor, in a fit from the command line and in a quick run.
DENSE = 10_000  # Points a sensor: enough to use the kernels that large data use.


def measured(code, work, data, seed=0):
    return json.loads(python(code, workloads.__file__, work, data, seed).splitlines()[-1])


@cache
def prepared(code):
    """Compile what a fit and a map need, so that none of that is timed."""
    check(code)
    measured(code, "fit_and_map", f"day {DENSE}")
    return code


def side_by_side(work, data, seed):
    return [{"code": code} | measured(prepared(code), work, data, seed) for code in CODES]


@studies.repeated(3)
def release(given):
    """Each repeat simulates another day."""

    def both(name, seed):
        data = f"day {SMALL}" if given.quick else name
        return [{"data": name} | row for row in side_by_side("fit_and_map", data, seed)]

    for seed in range(given.repeats):
        for name in ["day"] if given.quick else ["day", "sentinel3", "hirs"]:
            yield f"{name} {seed}", partial(both, name, seed)


def command(code, seed, kernels=None):
    """`nncgp fit` from the start of its process to the end."""
    with tempfile.TemporaryDirectory() as scratch:
        files = nncgp.simulate("day", points=SMALL, seed=seed).save(scratch)
        words = "-m", "nncgp", "fit", *files, "--out", Path(scratch, "run.nc"), "--json"
        started = time.perf_counter()
        converged = json.loads(python(code, *words, kernels=kernels))["converged"]
        return {"code": code, "seconds": time.perf_counter() - started, "converged": converged}


@cache
def commanded(code):
    """Run the command once untimed, which compiles its modules and kernels."""
    check(code)
    command(code, seed=0)
    return code


@studies.repeated(5)
def small(given):
    def both(seed):
        return [command(commanded(code), seed) for code in CODES]

    for seed in range(given.repeats):
        yield str(seed), partial(both, seed)


@studies.repeated(1)
def first(given):
    """The same fit with no compiled kernel, as after an install."""

    def both(seed):
        with tempfile.TemporaryDirectory() as empty:
            return [command(commanded(code), seed, Path(empty, code)) for code in CODES]

    for seed in range(given.repeats):
        yield str(seed), partial(both, seed)


@studies.repeated(10)
def square(given):
    def both(seed):
        data = f"square {SMALL}" if given.quick else "square"
        theirs = measured("present", "gpboost", data, seed)
        ours = measured(prepared("present"), "fit", data, seed)
        del ours["stages"]
        return [{"code": "present"} | ours, {"code": "gpboost"} | theirs]

    for seed in range(FIRST_SQUARE, FIRST_SQUARE + given.repeats):
        yield str(seed), partial(both, seed)


def scaling(given):
    sizes = (SMALL, 2 * SMALL) if given.quick else (120_000, 1_200_000)
    yield "days", lambda: [measured(prepared("present"), "fit", f"day {size}") for size in sizes]


def channels(given):
    def both():
        untimed = measured(prepared("present"), "sounder", f"2 {SMALL}")  # It compiles the rest.
        return untimed if given.quick else measured("present", "sounder", "20 30000")

    yield "sounder", both


def products(given):
    data = f"day {SMALL}" if given.quick else "day"
    yield "day", lambda: measured(prepared("present"), "products", data)


if __name__ == "__main__":
    studies.main(__doc__, release, small, first, square, scaling, channels, products)
