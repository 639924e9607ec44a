import pytest

import nncgp
from nncgp.base.toml import parse_toml

HOSTILE = {
    "lists": "a = " + "[" * 5000 + "]" * 5000,
    "inline tables": "a = " + "{a = " * 5000 + "1" + "}" * 5000,
    "dotted key": "a." * 200_000 + "a = 1",
    "dotted header": "[" + '"a" . ' * 200_000 + "a]",
    "dotted inline key": "a = {b = 1, " + "a." * 200_000 + "a = 1}",
    "decimal": "seed = " + "9" * 5000,
    "hexadecimal": "[[sensors]]\nthin = 0x" + "f" * 5000,
}


@pytest.mark.parametrize("case", HOSTILE)
def test_toml_that_would_exhaust_the_parser_is_refused(case):
    with pytest.raises(nncgp.InputError, match="too deeply|100 digits"):
        parse_toml(HOSTILE[case])


def test_a_path_may_have_many_dots():
    path = "a." * 50
    assert parse_toml(f"source = ['a', '{path}']") == {"source": ["a", path]}
