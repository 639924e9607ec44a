"""The network, on hand-made links whose answer has a closed form."""

import numpy as np
import pandas as pd
import pytest

from nncgp.archive.missions.links import Link, link, usable
from nncgp.archive.missions.network import solve
from nncgp.archive.missions.overlaps import Overlap
from nncgp.calibration.stored import inverted

SD = 0.01


def overlap(first, second, year):
    counts = pd.DataFrame(5.0, pd.date_range(str(year), periods=20), [0, 1])
    return Overlap(first, second, counts, [])


def made(first, second, year, slope=1.0, offset=0.0):
    line, covariance = np.array([slope, offset]), SD**2 * np.eye(2)
    return Link(overlap(first, second, year), line, covariance, 0.0, (None, None))


def slope_sd(solution, mission):
    return solution.covariance[mission, 0, mission, 0] ** 0.5


def test_a_chain_is_composed_whichever_way_its_links_point_and_the_rest_is_unlinked():
    links = [made(0, 1, 2000, 1.1, 0.5), made(2, 1, 2001, 0.8, -1), made(3, 4, 1985)]
    solution = solve(links, 5, reference=2)
    # x1 = 1.1 x0 + 0.5 = 0.8 x2 - 1
    np.testing.assert_allclose(solution.lines[:3], [[1.375, 1.875], [1.25, 1.25], [1, 0]])
    assert slope_sd(solution, 0) == pytest.approx(1.375 * np.hypot(SD / 1.1, SD / 0.8))
    assert solution.covariance[0, 0, 1, 0] == pytest.approx(1.1 * (SD / 0.8**2) ** 2)
    assert np.isnan(solution.lines[3:]).all() and np.isnan(solution.closure).all()


def test_a_second_path_counts_only_if_it_has_observations_of_its_own():
    def triangle(*years):
        ends = [(0, 1), (1, 2), (0, 2)]
        return solve([made(*pair, year) for pair, year in zip(ends, years, strict=True)], 3, 2)

    assert slope_sd(triangle(2000, 2001, 2002), 0) == pytest.approx(SD * np.sqrt(2 / 3))
    assert slope_sd(triangle(2000, 2000, 2000), 0) == pytest.approx(SD)


def test_a_loop_that_does_not_close_is_named_by_its_bad_link_and_widens_the_errors():
    ends = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3)]
    links = [made(*pair, 2000 + i) for i, pair in enumerate(ends)]
    good, bad = (solve([*links, made(1, 3, 2010, offset=off)], 4, 0) for off in (0.01, 0.1))
    assert good.loops == [] and good.widening == 1
    assert bad.loops[0][:2] == [1, 3] and bad.closure.argmin() == 5
    assert slope_sd(bad, 1) > 2 * slope_sd(good, 1)


def fits(*rows):
    table = pd.DataFrame(rows, columns=["lower", "slope", "offset", "status"])
    return table.assign(start="2000-01-01", scene=2, slope_sd=SD, offset_sd=SD, covariance=0)


def test_a_flattening_that_both_directions_share_cancels_and_widens_the_link():
    # The truth is second = 1.05 first; each fit is flattened by a tenth about the mean.
    both = fits((0, 1.05 * 0.9, 0.21, "converged"), (1, 0.9 / 1.05, 0.2, "converged"))
    found = link(overlap(0, 1, 2000), both)
    assert found.line == pytest.approx([1.05, 0]) and found.covariance[0, 0] ** 0.5 > 0.1


def test_flat_failed_and_unconverged_fits_are_left_out():
    table = fits(
        (0, 1, 0, "converged"),
        (0, 0.01, 0, "converged"),
        (0, 1, 0, "unconverged"),
        (0, np.nan, 0, "failed"),
    )
    assert usable(table).tolist() == [True, False, False, False]


def test_an_inverted_line_has_the_covariance_of_inverted_draws():
    line, covariance = np.array([0.9, 20]), np.array([[1e-4, -0.02], [-0.02, 4.5]])
    slope, offset = np.random.default_rng(0).multivariate_normal(line, covariance, 40_000).T
    expected = np.cov(1 / slope, -offset / slope)
    np.testing.assert_allclose(inverted(line, covariance)[1], expected, rtol=0.03)
