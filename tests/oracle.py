"""The model as one dense Gaussian, in the data's units. It shares no code with the engine.

Parameters are a dictionary under the engine's names. Points are a `Points`.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, stats
from scipy.linalg import cho_factor, cho_solve

RADIUS = 6371.0


@dataclass
class Points:
    x: np.ndarray
    y: np.ndarray
    level: np.ndarray  # From 1.
    hours: np.ndarray
    observed: bool = True
    covariates: dict = field(default_factory=dict)  # By the coefficient's name.
    error: np.ndarray | float = 0.0  # As stated.
    excess: np.ndarray | float = 0.0  # A variance, added under robust noise.
    squares: dict = field(default_factory=dict)  # By level: its expected square about its mean.

    @classmethod
    def of(cls, swaths, levels=None, observed=True):
        levels = levels or range(1, len(swaths) + 1)
        level = np.repeat(list(levels), [len(s) for s in swaths])
        hours = [
            np.zeros(len(s))
            if s.time is None
            else (s.time - np.datetime64("2020-01-01")) / np.timedelta64(1, "h")
            for s in swaths
        ]
        covariates = {}
        for t, swath in zip(levels, swaths, strict=True):
            for term, values in swath.covariates.items():
                covariates[f"a_{t}_{term}"] = np.zeros(len(level))
                covariates[f"a_{t}_{term}"][level == t] = values
        x, y = np.concatenate([s.x for s in swaths]), np.concatenate([s.y for s in swaths])
        errors = [np.zeros(len(s)) if s.error is None else s.error for s in swaths]
        return cls(x, y, level, np.concatenate(hours), observed, covariates, np.concatenate(errors))


class Oracle:
    def __init__(self, swaths, covariance="exponential"):
        self.data, self.sphere, self.family = Points.of(swaths), swaths[0].sphere, covariance
        self.z = np.concatenate([s.value for s in swaths])
        self.levels = len(swaths)
        self.footprints = np.array([s.footprint or 0.0 for s in swaths]) / np.sqrt(8 * np.log(2))
        hour = np.timedelta64(1, "h")
        self.spans = np.array([(s.averaged_over or 0 * hour) / hour for s in swaths])
        self._sharp = not (self.footprints.any() or self.spans.any())
        self._own_lags = self._lags(self.data, self.data)

    def _axes(self, points):
        if not self.sphere:
            return {"x": points.x, "y": points.y}
        lon, lat = np.radians(points.x), np.radians(points.y)
        unit = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        return {"lon": points.x, "lat": points.y} | dict(zip("xyz", unit, strict=True))

    def _linear(self, theta, name, points):
        total = np.full(len(points.x), float(theta[name]))
        for axis, values in self._axes(points).items():
            if f"{name}_{axis}" in theta:
                total += theta[f"{name}_{axis}"] * (values - self._axes(self.data)[axis].mean())
        return total

    def _loading(self, theta, k, points, ratios=None):
        loading = (points.level >= k).astype(float)
        for t in range(k, self.levels):
            gain = self._linear(theta, f"gamma_{t}", points) * (ratios[t] if ratios else 1)
            loading *= np.where(points.level > t, gain, 1)
        return loading

    def _far(self, theta, kind, points, usual=0):
        """That parameter's departure from the usual, times the remoteness from the stations."""
        if f"{kind}_1_far" not in theta:
            return 0
        stations, data = self.data.level == self.levels, self.data
        here, seen = (self._lags(p, data)[0][:, stations].min(1) for p in (points, data))
        near, far = np.quantile(seen[data.level == 1], [0.02, 0.9])
        return (theta[f"{kind}_1_far"] - usual) * (np.clip(here, near, far) - near) / far

    def _lags(self, a, b):
        dx, dy = np.abs(a.x[:, None] - b.x), np.abs(a.y[:, None] - b.y)
        dt = np.abs(a.hours[:, None] - b.hours)
        if not self.sphere:
            return np.hypot(dx, dy), dx, dy, dt
        dx, dy = np.radians(np.minimum(dx, 360 - dx)), np.radians(dy)
        rings = np.outer(np.cos(np.radians(a.y)), np.cos(np.radians(b.y)))
        haversine = np.sin(dy / 2) ** 2 + rings * np.sin(dx / 2) ** 2
        return 2 * RADIUS * np.sqrt(haversine), RADIUS * dx, RADIUS * dy, dt

    def _correlation(self, theta, name, lags):
        distance, dx, dy, dt = lags
        age = dt / theta[f"phi_{name}_time"] if f"phi_{name}_time" in theta else 0
        if self.family == "product-exponential":
            east, north = ("lon", "lat") if self.sphere else ("x", "y")
            return np.exp(
                -dx / theta[f"phi_{name}_{east}"] - dy / theta[f"phi_{name}_{north}"] - age
            )
        r = distance / theta[f"phi_{name}"]
        if f"phi_{name}_time" in theta:
            r = np.sqrt(r**2 + age**2)
        if self.family == "matern32":
            return (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
        if self.family == "matern52":
            return (1 + 5**0.5 * r + 5 * r * r / 3) * np.exp(-(5**0.5) * r)
        return np.exp(-r)

    def _averaged(self, theta, name, lags, spread):
        """Over a normal offset with this sd on each axis, by quadrature in polar coordinates."""
        if not np.any(spread):
            return self._correlation(theta, name, lags)
        (nodes, weights), total = np.polynomial.legendre.leggauss(60), 0
        radii = 3 * (nodes + 1)
        weights = weights * radii * np.exp(-(radii**2) / 2)
        for radius, weight in zip(radii, weights / weights.sum(), strict=True):
            for angle in np.pi * (np.arange(16) + 0.5) / 16:
                distance = np.abs(lags[0] + radius * spread * np.exp(1j * angle))
                total += weight / 16 * self._correlation(theta, name, (distance, *lags[1:]))
        return total

    def _meaned(self, theta, name, lags, spread, first, second):
        """Also over periods of these lengths, by the midpoint rule."""
        if self._sharp:
            return self._correlation(theta, name, lags)
        steps = [(np.arange(12) - 5.5) / 12 if np.any(span) else [0] for span in (first, second)]
        shifted = (lags[3] + i * first + j * second for i in steps[0] for j in steps[1])
        return np.mean([self._averaged(theta, name, (*lags[:3], dt), spread) for dt in shifted], 0)

    def _of_sensor(self, widths, points):
        return widths[points.level - 1] if points.observed else np.full(len(points.x), widths.min())

    def _ratios(self, theta, scales):
        """By scale and level: the scale's gain over gamma, their mean weighted by variance."""
        zero, spread = np.zeros(4), 2**0.5 * self.footprints[0]
        over = spread, self.spans[0], self.spans[0]
        seen = np.array(
            [theta[f"sigma2_1{s}"] * self._meaned(theta, f"1{s}", zero, *over) for s in scales]
        )
        found = {scale: {} for scale in scales}
        for t in range(1, self.levels):
            own = np.array([theta.get(f"ratio_{t}{scale}", 1.0) for scale in scales])
            own *= seen.sum() / (seen @ own)
            seen = seen * own**2
            for scale, ratio in zip(scales, own, strict=True):
                found[scale][t] = ratio
        return found

    def mean(self, theta, points):
        total = sum(theta[name] * values for name, values in points.covariates.items())
        for k in range(1, self.levels + 1):
            own = self._linear(theta, f"beta_{k}", points)
            own += theta.get(f"beta_{k}_curve", 0) * points.squares.get(k - 1, 0)
            own += (k == 1) * self._far(theta, "beta", points)
            total += self._loading(theta, k, points) * own
        return total

    def covariance(self, theta, a, b):
        """With noise on the diagonal when `a` is `b` and they are observations."""
        lags = self._own_lags if a is b is self.data else self._lags(a, b)
        scales = ["", "_scale2", "_scale3", "_scale4"]
        ratios = self._ratios(theta, [scale for scale in scales if f"sigma2_1{scale}" in theta])
        widths, spans = (
            (self._of_sensor(own, a)[:, None], self._of_sensor(own, b))
            for own in (self.footprints, self.spans)
        )
        over, total = (0, 0, 0) if self._sharp else (np.hypot(*widths), *spans), 0
        for k in range(1, self.levels + 1):
            for scale in scales:
                if f"sigma2_{k}{scale}" in theta:
                    passing = ratios[scale] if k == 1 else None
                    both = np.outer(*(self._loading(theta, k, p, passing) for p in (a, b)))
                    if k == 1 and "ratio_1_far" in theta:
                        both *= np.outer(*(1 + self._far(theta, "ratio", p, 1) for p in (a, b)))
                    shape = self._meaned(
                        theta, f"{k}{scale}", lags, *(own * (k == 1) for own in over)
                    )
                    total = total + theta[f"sigma2_{k}{scale}"] * both * shape
                if f"sigma2_{k}_own{scale}" in theta and a.observed and b.observed:
                    apart = any(name.startswith(f"phi_{k}_own") for name in theta)
                    shape = self._correlation(
                        theta, f"{k}_own" if apart else f"{k + 1}{scale}", lags
                    )
                    variance = theta[f"sigma2_{k}_own{scale}"]
                    total += np.outer(variance * (a.level == k), b.level == k) * shape
            if f"sigma2_{k}_site" in theta and a.observed and b.observed:
                same = np.outer(a.level == k, b.level == k) & (lags[0] == 0)
                total = total + theta[f"sigma2_{k}_site"] * same
        if a is b and a.observed:
            floor, factor = (
                np.array([theta.get(f"tau2_{t}{end}", 0) for t in range(self.levels + 1)])[a.level]
                for end in ("", "_stated")
            )
            total += np.diag(floor + factor * a.error**2 + a.excess)
        return total

    def log_likelihood(self, theta):
        root = cho_factor(self.covariance(theta, self.data, self.data))
        residual = self.z - self.mean(theta, self.data)
        spread = np.log(np.diag(root[0])).sum() + len(self.z) / 2 * np.log(2 * np.pi)
        return -spread - residual @ cho_solve(root, residual) / 2

    def together(self, theta, points):
        """The points' means and their covariance, given the data."""
        cross = self.covariance(theta, self.data, points)
        weights = cho_solve(cho_factor(self.covariance(theta, self.data, self.data)), cross)
        mean = self.mean(theta, points) + (self.z - self.mean(theta, self.data)) @ weights
        return mean, self.covariance(theta, points, points) - cross.T @ weights

    def predict(self, theta, points):
        """The mean and variance at each point."""
        mean, covariance = self.together(theta, points)
        return mean, np.diag(covariance)

    def posterior(self, priors, seed=0, size=6000):
        """By name: the posterior mean, its standard error, and the posterior sd.

        Variances and ranges are summarized in logs (see `on_log_scale`). The method is importance
        sampling from a t distribution, refitted twice. `priors` maps names to SciPy distributions.
        """
        names, rng = list(priors), np.random.default_rng(seed)
        logged = np.array([on_log_scale(name) for name in names])

        def log_posterior(u):
            u = np.atleast_2d(u)
            values = np.where(logged, np.exp(np.clip(u, -50, 50)), u)
            total = (u * logged).sum(1)
            total += sum(priors[name].logpdf(v) for name, v in zip(names, values.T, strict=True))
            for row in np.flatnonzero(np.isfinite(total)):
                try:
                    total[row] += self.log_likelihood(dict(zip(names, values[row], strict=True)))
                except np.linalg.LinAlgError:
                    total[row] = -np.inf
            return total

        def scaled(quantile):
            values = np.array([priors[name].ppf(quantile) for name in names])
            return np.where(logged, np.log(np.abs(values) + 1e-300), values)

        def objective(u):
            heights = np.maximum(log_posterior(u + np.vstack([0 * u, 1e-6 * np.eye(len(u))])), -1e9)
            return -heights[0], -(heights[1:] - heights[0]) / 1e-6

        bounds = list(zip(scaled(1e-6), scaled(1 - 1e-3), strict=True))
        found = optimize.minimize(objective, scaled(0.5), jac=True, bounds=bounds)
        center, shape = found.x, np.diag(np.square((scaled(0.84) - scaled(0.16)) / 4))
        for count in (*[size // 6] * 4, size):
            proposal = stats.multivariate_t(center, shape, df=6, seed=rng)
            u = proposal.rvs(count)
            excess = log_posterior(u) - proposal.logpdf(u)
            weights = np.exp(excess - excess.max())
            while count < size and weights.sum() ** 2 / (weights @ weights) < 4 * len(names):
                weights **= 0.8
            weights /= weights.sum()
            center = weights @ u
            shape = (u - center).T @ ((u - center) * weights[:, None])
        assert 1 / (weights @ weights) > size / 40, "the oracle's own sampling failed"
        errors = np.sqrt(np.square(weights) @ np.square(u - center))
        return dict(
            zip(names, zip(center, errors, np.sqrt(np.diag(shape)), strict=True), strict=True)
        )


def on_log_scale(name):
    return name.startswith(("sigma2", "phi", "tau2"))
