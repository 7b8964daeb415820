"""Each way of installing, into a new environment in another folder, runs the demo offline."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT

OFFLINE_DEMO = """
import sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        raise SystemExit(f"the network was reached for: {event}")

sys.addaudithook(refuse)
sys.argv = ["moonsweep", "demo", "--json"]
import runpy
runpy.run_path(sys.prefix + "/bin/moonsweep", run_name="__main__")
"""


def run(*command, cwd, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """A repository of the files that git would commit."""
    folder = tmp_path / "checkout"
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", *ignored))
    author = ("-c", "user.name=test", "-c", "user.email=test@moonsweep.invalid")
    for words in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qm", "test"]):
        run("git", *words, cwd=folder)
    return folder


def demo(tmp_path, requirement, **environment):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    python = tmp_path / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "-q", requirement, cwd=elsewhere, **environment)
    shutil.rmtree(tmp_path / "checkout")
    summary = json.loads(run(python, "-I", "-c", OFFLINE_DEMO, cwd=elsewhere))
    assert summary["largest_error_in_it_percent"] < 0.2
    assert (elsewhere / summary["report"]).is_file()
    return summary["engine"]


def test_a_wheel_built_from_the_sdist(tmp_path, checkout):
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", cwd=checkout)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    packages = ("configs", "ground", "mission", "moonsweep", "onboard", "planners")
    sources = [f"onboard/c/{path.name}" for path in (ROOT / "onboard" / "c").iterdir()]
    assert {*(f"{name}/py.typed" for name in packages), *sources} <= names
    assert {"LICENSE", "NOTICE"} <= {name.rpartition("/")[2] for name in names}
    assert demo(tmp_path, wheel) == "c"


def test_from_git(tmp_path, checkout):
    assert demo(tmp_path, f"git+{checkout.as_uri()}") == "c"


def test_with_no_compiler(tmp_path, checkout):
    assert demo(tmp_path, checkout, CC=str(tmp_path / "no-compiler")) == "numpy"
