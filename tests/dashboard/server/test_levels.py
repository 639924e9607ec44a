import pytest

from nncgp_dashboard.server.levels import Mark, renamed

MARKS = {"a": Mark("a", 1), "b": Mark("b", 2), "c": Mark("c", 3)}
MARKS |= {"A": Mark("a renamed", 1), "B": Mark("b", 4)}


@pytest.mark.parametrize(
    ("name", "after", "called"),
    [
        ("tau2_1", "cba", "tau2_3"),
        ("a_2_scan_angle", "bc", "a_1_scan_angle"),
        ("sigma2_3_own", "cab", "sigma2_1_own"),
        ("tau2_2", "ac", None),
        ("gamma_1", "cAB", "gamma_2"),
        ("gamma_1", "bac", None),
        ("gamma_2", "ab", None),
        ("beta_3_lat", "bc", "beta_2_lat"),
        ("beta_2", "bc", None),
        ("phi_1", "ac", "phi_1"),
        ("phi_1", "ba", None),
        ("tau2", "c", "tau2"),
    ],
)
def test_a_parameter_follows_the_sensors_that_it_is_about(name, after, called):
    assert renamed(name, [MARKS[k] for k in "abc"], [MARKS[k] for k in after]) == called
