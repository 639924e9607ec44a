"""Use the installed package as its user would. `.ci/wheel` runs this in a clean environment."""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import nncgp
import nncgp_dashboard

BIN, CHECKOUT = Path(sys.executable).parent, Path(__file__).parents[1]
ENGINE, APP = Path(nncgp.__file__).parent, Path(nncgp_dashboard.__file__).parent
PLACES = {"nncgp": ENGINE, "dashboard/nncgp_dashboard": APP, "sample_data": APP / "sample_data"}
SLOPE = re.compile(r"slope\s+is\s+([\d.]+)\s+±\s+([\d.]+)")
VERDICT = re.compile(r"The\s+gain\s+is\s+(\w+)\s+and\s+the\s+map\s+is\s+(\w+)")


def check_contents():
    assert ENGINE.is_relative_to(sys.prefix), f"{ENGINE} is not the installed copy"
    assert not os.access(ENGINE, os.W_OK), "the install folder is writable"
    for folder, place in PLACES.items():
        wanted = {path.relative_to(CHECKOUT / folder) for path in (CHECKOUT / folder).rglob("*.*")}
        missing = [p for p in wanted if "__pycache__" not in p.parts and not (place / p).exists()]
        assert wanted and not missing, f"{folder} lacks {missing}"


def output(program, *arguments):
    return subprocess.check_output([BIN / program, *arguments], encoding="utf-8", timeout=600)


def check_readme():
    """Its commands and its Python print the verdict that it shows, and nearly its slope."""
    readme, printed = (CHECKOUT / "README.md").read_text(encoding="utf-8"), ""
    for language, text in re.findall(r"^```(sh|python)\n(.*?)^```$", readme, re.M | re.S):
        if language == "python":
            printed += output("python", "-c", text)
        for line in re.findall(r"^nncgp .*", text, re.M) if language == "sh" else ():
            printed += output(*shlex.split(line, comments=True))
    assert set(VERDICT.findall(printed)) == {VERDICT.search(readme).groups()}, printed
    slope, error = map(float, SLOPE.search(readme).groups())
    assert abs(float(SLOPE.search(printed)[1]) - slope) < error, printed
    assert Path("map.nc").stat().st_size > 0


def check_figure():
    output("nncgp", "calibrate", "run.nc", "--out", "line.nc", "--plot", "bias.png")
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
    check_readme()
    check_figure()
    check_app()
    print("The installed package runs the README's job from a read-only folder.")
