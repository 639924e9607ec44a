import subprocess
import sys

import pytest

from netcdf_files import track
from nncgp.cli import COMMANDS


@pytest.mark.parametrize("command", ["", *COMMANDS])
@pytest.mark.slow
def test_help_loads_no_heavy_library(command):
    script = (
        f"import sys; from nncgp.cli import main; main('{command} --help'.split());"
        "print({'numba', 'pandas', 'xarray', 'scipy', 'netCDF4'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8")
    assert f"Usage: nncgp {command}" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("frobnicate", "Unknown command"),
        ("inspect absent.nc", "absent.nc"),
        ("inspect junk.nc", "junk.nc"),
        ("inspect OLD --value depth", "no variable 'depth'"),
        ("inspect OLD --filter value>1;quit()", "Cannot read the filter"),
        ("inspect OLD --select 5", "channel=5"),
        ("fit OLD NEW", "--out"),
        ("fit --out r.nc", "No sources"),
        ("fit OLD NEW --out r.nc --neighbors 0", "neighbors cannot be 0"),
        ("fit OLD NEW --out r.nc --sampler nuts", "gibbs"),
        ("fit OLD NEW --out r.nc --threads 0", "threads"),
        ("fit OLD NEW --out r.nc --holdout 1,2,3", "W,E,S,N"),
        ("fit OLD NEW --out r.nc --holdout 100,110,50,60", "100,110,50,60"),
        ("fit OLD NEW --out r.nc --prior tau2_1=-1,1", "impossible"),
        ("fit OLD NEW --out r.nc --prior tau2_1=1", "shape and scale"),
        ("fit OLD NEW --out r.nc --value a --value b --value c", "3 times for 2"),
        ("fit OLD NEW --out r.nc --settings junk.nc", "junk.nc"),
        ("fit OLD NEW --out r.nc --units m --units K", "old is in m and new is in K"),
        ("fit OLD OLD --out r.nc", "given twice"),
        ("fit OLD OLD OLD OLD OLD OLD OLD --out r.nc", "glob in quotes"),
        (f"fit OLD NEW --out {'r' * 300}.nc", "too long"),
        ("compare OLD NEW", "--holdout"),
        ("compare OLD NEW --holdout -30,-20,-20,-10 --sweep 1,x", "--sweep"),
        ("grid junk.nc --out m.nc", "not a run file"),
        ("grid RUN --out m.nc --step fine", "--step"),
        ("grid RUN --out m.nc --step 1e-6", "cells"),
        ("grid RUN --out m.nc --time noon", "2022-02-01T12:00"),
        ("predict RUN OLD --out p.csv --level 3", "no level 3"),
        ("predict RUN flat.csv --out p.csv", "lon and lat"),
    ],
)
def test_bad_input_gives_a_message_and_no_file(cli, tmp_path, pair, run_file, arguments, message):
    (tmp_path / "junk.nc").write_text("junk")
    (tmp_path / "flat.csv").write_text("x,y\n1,2\n")
    paths = {"OLD": pair[0], "NEW": pair[1], "RUN": run_file}
    result = cli(*(paths.get(word, word) for word in arguments.split()))
    assert (result.status, result.out) == (2, "")
    assert message in result.err.partition("Error: ")[2]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_files_own_text_cannot_steer_the_terminal(cli, tmp_path):
    path = track(tmp_path / "a.nc", [1.0], {"units": "[red]K", "long_name": "\x1b[2Jwiped"})
    printed = cli("inspect", path, "--variables").out
    assert "[red]K" in printed and "wiped" in printed and "\x1b" not in printed
