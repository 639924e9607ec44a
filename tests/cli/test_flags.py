"""Python's messages name keywords, and the command line's name flags."""

import ast
import re
from pathlib import Path

import pytest

import nncgp
from nncgp.base.errors import keyword
from nncgp.cli import main
from nncgp.cli.flags import as_flags


@pytest.mark.slow
def test_only_the_command_line_spells_flags():
    package = Path(nncgp.__file__).parent
    spelled = [
        f"{path.relative_to(package)}:{node.lineno}"
        for path in package.rglob("*.py")
        if "cli" not in path.relative_to(package).parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"(^|[\s(])--[a-z]", str(node.value))
    ]
    assert spelled == []


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (keyword("out"), "--out"),
        (keyword("position", (-70, 35)), "--position -70,35"),
        (keyword("select", {"DEPTH": 1}), "--select DEPTH=1"),
        (keyword("error", "Std (K)"), "--error 'Std (K)'"),
        (keyword("keep_unusable", False), "--no-keep-unusable"),
        ("`buoy` and `x=(`", "`buoy` and `x=(`"),
    ],
)
def test_a_keyword_becomes_what_one_would_type(text, typed):
    assert as_flags(f"Give {text}.") == f"Give {typed}."


def test_one_refusal_and_one_note_in_both_wordings(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("lon,lat,sst,sst_error\n1,2,3,0.1\n")
    with pytest.raises(nncgp.InputError, match="Choose one with `value`"):
        nncgp.read(path)
    assert "give `error='sst_error'`" in nncgp.read(path, value="sst").notes[0]
    assert main(["inspect", str(path)]) == 2 and "with --value:" in capsys.readouterr().err
    for form in ([], ["--json"]):
        main(["inspect", str(path), "--value", "sst", *form])
        assert "give --error sst_error" in capsys.readouterr().out
