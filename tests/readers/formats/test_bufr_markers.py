"""BUFR messages whose bits are written here, so that every stored number is known."""

import pytest

import nncgp

WHEN_AND_WHERE = [301011, 301013, 301021]
TEMPERATURE = 12101
# Each operator, the elements that must follow its bitmap, and its marker's width in bits.
OPERATORS = {223: ([], 16), 224: ([8023], 16), 225: ([8024], 17), 232: ([], 16)}


def message(descriptors, subsets):
    """Edition 4, uncompressed. A subset is pairs of a number and its width in bits."""
    bits = "".join(f"{number:0{width}b}" for subset in subsets for number, width in subset)
    bits += "0" * (-len(bits) % 8)
    codes = [(d // 100000 << 14 | d // 1000 % 100 << 8 | d % 1000).to_bytes(2) for d in descriptors]
    sections = [
        bytes([0, 0, 98, 0, 0, 0, 0, 0, 255, 0, 30, 0, 7, 230, 2, 1, 6, 0, 0]),
        bytes([0, 0, len(subsets), 128]) + b"".join(codes),
        b"\0" + int(bits, 2).to_bytes(len(bits) // 8),
    ]
    body = b"".join((len(section) + 3).to_bytes(3) + section for section in sections)
    return b"BUFR" + (len(body) + 12).to_bytes(3) + b"\4" + body + b"7777"


def report(kelvin, second=0):
    when = [(2022, 12), (2, 4), (1, 6), (6, 5), (30, 6), (second, 6)]
    return [*when, (14_000_000, 25), (19_000_000, 26), (100 * kelvin, 16)]


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_marker_is_not_a_second_reading(tmp_path, operator):
    more, width = OPERATORS[operator]
    marked = [operator * 1000, 236000, 101001, 31031, *more, operator * 1000 + 255]
    rest = [(0, 1), *[(10, 6)] * len(more), (50, width)]
    first = message([*WHEN_AND_WHERE, TEMPERATURE, *marked], [report(k) + rest for k in (280, 281)])
    second = message([*WHEN_AND_WHERE, TEMPERATURE, TEMPERATURE], [[*report(282), (27000, 16)]])
    (path := tmp_path / "a.bufr").write_bytes(first + second)
    assert nncgp.read(path, value="airTemperature").value == pytest.approx([280, 281, 282])
    again = nncgp.read(path, value="airTemperature_2")
    assert again.value == pytest.approx([270]) and again.dropped == {"missing value": 2}


def test_markers_that_eccodes_would_misread_are_refused(tmp_path):
    descriptors = [*WHEN_AND_WHERE, TEMPERATURE, 224000, 101001, 31031, 8023, 224255]
    subsets = [[*report(280), (0, 1), (10, 6), (50, 16)]] * 2
    (path := tmp_path / "a.bufr").write_bytes(message(descriptors, subsets))
    with pytest.raises(nncgp.InputError, match="misreads the operator 224000"):
        nncgp.read(path, value="airTemperature")


def test_a_report_without_seconds_is_timed_to_its_minute(tmp_path):
    subsets = [report(280, second=63), report(281, second=15)]
    (path := tmp_path / "a.bufr").write_bytes(message([*WHEN_AND_WHERE, TEMPERATURE], subsets))
    times = nncgp.read(path, value="airTemperature").time.astype("M8[s]").astype(str)
    assert times.tolist() == ["2022-02-01T06:30:00", "2022-02-01T06:30:15"]
