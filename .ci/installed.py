"""Use the installed package as its user would. `.ci/wheel` runs this in a clean environment."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import nncgp
import nncgp_dashboard

BIN = Path(sys.executable).parent
ENGINE, APP = Path(nncgp.__file__).parent, Path(nncgp_dashboard.__file__).parent


def check_contents():
    assert ENGINE.is_relative_to(sys.prefix), f"{ENGINE} is not the installed copy"
    assert not os.access(ENGINE, os.W_OK), "the install folder is writable"
    assert (ENGINE / "py.typed").exists()
    assert list(ENGINE.rglob("coastlines.npz")), "no coastlines"
    for example in ("day", "square", "three"):
        assert (APP / "sample_data" / example / "settings.toml").exists(), f"no example {example}"


def check_commands():
    settings = APP / "sample_data" / "square" / "settings.toml"
    fit = [BIN / "nncgp", "fit", "--settings", settings, "--thin", "1000", "--out", "run.nc"]
    result = json.loads(subprocess.check_output([*fit, "--json"], timeout=600))
    assert result["converged"], result
    grid = [BIN / "nncgp", "grid", "run.nc", "--step", "0.05", "--out", "map.nc"]
    subprocess.check_call(grid, timeout=600)
    assert Path("map.nc").stat().st_size > 0
    calibrate = [BIN / "nncgp", "calibrate", "run.nc", "--out", "line.nc", "--plot", "bias.png"]
    (pair,) = json.loads(subprocess.check_output([*calibrate, "--json"], timeout=600))["pairs"]
    assert abs(pair["slope"] - 1) < 4 * pair["slope_sd"], pair
    assert Path("bias.png").read_bytes().startswith(b"\x89PNG")


def check_app():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with Path("server.log").open("w") as log:
        command = [BIN / "nncgp-dashboard", "--port", str(port)]
        server = subprocess.Popen(command, stdout=log, stderr=log)
    page = ""
    try:
        for _ in range(120):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    page = direct.open(f"http://127.0.0.1:{port}/", timeout=120).read().decode()
            if page or server.poll() is not None:
                break
            time.sleep(1)
    finally:
        server.kill()
        server.wait()
        said = Path("server.log").read_text()
        print(said, end="")
    assert "NNCGP" in page, "the app did not serve its page"
    assert "Traceback" not in said


if __name__ == "__main__":
    check_contents()
    check_commands()
    check_app()
    print("The wheel works from a read-only folder.")
