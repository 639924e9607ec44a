"""Only one run at a time writes an output."""

from nncgp.base.claims import claimed
from nncgp.cli import main


def test_a_fit_is_refused_an_output_that_another_has_claimed(tmp_path, capsys):
    command = ["fit", str(tmp_path / "absent.nc"), "--out", str(out := tmp_path / "run.nc")]
    with claimed(out):
        assert main(command) == 2 and f"Another run is writing {out}" in capsys.readouterr().err
        (lock,) = tmp_path.iterdir()
    lock.touch()  # As a killed run leaves it.
    assert main(command) == 2 and "No file or folder matches" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
