"""Simulated pairs that each depart from the model in one ordinary way.

They share no code with the engine. Fields are drawn by Fourier transform on a 10 km grid. Each
sensor has 4,000 points in four slanted swaths, over 6,000 by 5,000 km. In the plain world the
reference reads 0.95 times the lower sensor's field plus 13.5 K, with a discrepancy of 0.4 K.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft, ndimage

import nncgp

CELLS, KM, POINTS = 1024, 10.0, 4000
SLOPE, OFFSET, MEAN = 0.95, 13.5, 250.0
START = np.datetime64("2022-02-01", "s")


@dataclass(frozen=True)
class World:
    """`told` is the pair with all that a user could say of it, and `settings` the advised model."""

    swaths: list
    told: list
    curve: object  # The reference's mean reading, for the lower sensor's noise-free one.
    slope: float = SLOPE
    settings: dict = field(default_factory=dict)


class Scene:
    def __init__(self, seed, stations=None):
        self.rng = rng = np.random.default_rng([seed, 2022])
        self.weather, self.difference = self.pattern(5, 500), self.pattern(0.4, 400)
        self.points = []
        for slant in (0.25, -0.25):
            y, across = rng.uniform(0, 5000, POINTS), rng.uniform(-1, 1, POINTS)
            track = 750 + 1500 * rng.integers(0, 4, POINTS) + rng.uniform(-300, 300)
            self.points.append(np.array([track + slant * (y - 2500) + 350 * across, y, across]))
        if stations:
            self.points[1] = rng.uniform(0, 1, (3, stations)) * [[6000], [5000], [1]]

    def pattern(self, sd, reach):
        """A Matérn 3/2 field."""
        waves = np.hypot(fft.fftfreq(CELLS, KM)[:, None], fft.rfftfreq(CELLS, KM)) * 2 * np.pi
        size = (3 / reach**2 + waves**2) ** -1.25
        size *= sd / np.sqrt(fft.irfft2(size**2)[0, 0])
        return fft.irfft2(size * fft.rfft2(self.rng.standard_normal((CELLS, CELLS))))

    def at(self, grid, sensor, east=0.0):
        x, y, _ = self.points[sensor]
        return ndimage.map_coordinates(grid, [(x - east) / KM, y / KM], order=3, mode="grid-wrap")

    def noise(self, sd, sensor):
        return sd * self.rng.standard_normal(self.points[sensor].shape[1])

    def swaths(self, values):
        return [
            nncgp.Swath(
                x,
                y,
                value,
                sphere=False,
                name=name,
                units="K",
                simulated=True,
                ancillary={"scan": scan},
            )
            for (x, y, scan), value, name in zip(
                self.points, values, ("lower", "reference"), strict=True
            )
        ]

    def world(self, lower=None, upper=None, spoil=0.0, errors=(0.5, 0.25), bend=0.0):
        """`lower` and `upper` are the field's anomalies as each sensor sees them."""
        lower = self.at(self.weather, 0) if lower is None else lower
        upper = self.at(self.weather, 1) if upper is None else upper

        def curve(x):
            return SLOPE * x + OFFSET + bend * (x - MEAN) ** 2

        swaths = self.swaths(
            [
                MEAN + lower + spoil + self.noise(errors[0], 0),
                curve(MEAN + upper) + self.at(self.difference, 1) + self.noise(errors[1], 1),
            ]
        )
        return World(swaths, swaths, curve, np.polyfit(lower, curve(MEAN + lower), 1)[0])


def tell(world, *options):
    return replace(
        world, told=[replace(s, **own) for s, own in zip(world.swaths, options, strict=True)]
    )


def clean(seed):
    return Scene(seed).world()


def cloudy_pixels(seed):
    scene = Scene(seed)
    return scene.world(
        spoil=(scene.rng.random(POINTS) < 0.025) * -(3 + scene.rng.exponential(8, POINTS))
    )


def cloud_patches(seed):
    scene = Scene(seed)
    cover = scene.at(scene.pattern(1, 120), 0)
    thickness = cover - np.quantile(cover, 0.975)
    return scene.world(spoil=np.where(thickness > 0, -3 - 20 * thickness, 0))


def stated_errors(seed):
    """Errors span a factor of ten: from pixel to pixel below, from region to region above."""
    scene = Scene(seed)
    regional = scene.at(scene.pattern(1, 800), 1).argsort().argsort() / POINTS
    errors = 0.25 * 10 ** scene.rng.random(POINTS), 0.15 * 10**regional
    return tell(scene.world(errors=errors), *({"error": error} for error in errors))


def wide_footprint(seed, width=200, detail=(2, 50)):
    scene = Scene(seed)
    sharp = scene.weather + scene.pattern(*detail)
    blurred = ndimage.gaussian_filter(sharp, width / 2.355 / KM, mode="wrap")
    return tell(scene.world(scene.at(blurred, 0), scene.at(sharp, 1)), {"footprint": width}, {})


def narrow_footprint(seed):
    return wide_footprint(seed, 60, (1, 20))


def curved(seed):
    return replace(Scene(seed).world(bend=0.02), settings={"relation": "quadratic"})


def log_normal(seed):
    """The reference reads 1.2 times as much. All errors are factors with a mean of 1."""
    scene = Scene(seed)
    lower = scene.at(scene.weather, 0) / 5 + scene.noise(0.2, 0) - 0.2**2 / 2
    upper = (
        scene.at(scene.weather + scene.difference, 1) / 5
        + scene.noise(0.1, 1)
        - (0.1**2 + 0.08**2) / 2
    )
    swaths = scene.swaths([np.exp(lower), 1.2 * np.exp(upper)])
    return World(swaths, swaths, lambda x: 1.2 * x, 1.2, {"transform": "log"})


def storm_track(seed):
    """Calm in the south, and rough in the north."""
    scene = Scene(seed)
    north = (1 + np.tanh((KM * np.arange(CELLS) - 2700) / 650)) / 2
    scene.weather = (1 - north) * scene.pattern(2, 900) + north * scene.pattern(6, 300)
    return scene.world()


def drifting(seed):
    """The weather moves east at 50 km/h, and the reference passes three hours later."""
    scene = Scene(seed)
    hours = [3 * s + (6000 - x) / 900 + y / 24_000 for s, (x, y, _) in enumerate(scene.points)]
    world = scene.world(*(scene.at(scene.weather, s, 50 * hours[s]) for s in (0, 1)))
    timed = tell(world, *({"time": START + (3600 * own).astype(int)} for own in hours))
    return replace(timed, swaths=timed.told)


def short_own_error(seed, reach=150):
    scene = Scene(seed)
    return scene.world(spoil=scene.at(scene.pattern(1, reach), 0))


def long_own_error(seed):
    return short_own_error(seed, 500)


def few_stations(seed):
    return Scene(seed, stations=45).world()


def scan_angle(seed):
    """The lower sensor reads 3 K colder at the edge of its scan."""
    scene = Scene(seed)
    square = scene.points[0][2] ** 2
    return tell(scene.world(spoil=-3 * square), {"covariates": {"scan^2": square}}, {})


WORLDS = [
    clean,
    cloudy_pixels,
    cloud_patches,
    stated_errors,
    wide_footprint,
    narrow_footprint,
    curved,
    log_normal,
    storm_track,
    drifting,
    short_own_error,
    long_own_error,
    few_stations,
    scan_angle,
]
