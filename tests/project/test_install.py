"""The wheel and the Makefile."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from support import ROOT, summary


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(q2_set, q2_run):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(Path().glob("*.whl"))).extractall("site")
    script = "import elastix_pipeline.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "q2", "--data", q2_set],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(Path("site").resolve())), done.stderr
    assert summary("runs/q2")["mean_error"] == q2_run.summary["mean_error"]
    assert Path("runs/q2/report.html").exists()


def make(*arguments):
    shutil.copy(ROOT / "Makefile", ".")
    if not Path(".venv").exists():
        Path(".venv").symlink_to(sys.prefix)
    env = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "ARGS", "VENV")}
    command = ["make", "--old-file=.venv/.installed", *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True)


def test_make_passes_paths_as_typed():
    data = Path("it's $HOME `a` $(shell touch oops) *")
    data.mkdir()
    (data / "points.json").write_text('{"Q1_2": [[228, 128]]}')
    done = make("q1", f"DATA={data}", "OUT=my run", "JOBS=1")
    assert Path("my run/keypoints_target.json").read_text().startswith('{"Q1_2": [[256.0'), done.stderr
    assert not Path("oops").exists()


@pytest.mark.parametrize(("data", "cause"), [("nowhere", "no such data"), ("", "DATA is empty")])
def test_make_with_wrong_data_is_an_error(data, cause):
    done = make("q1", f"DATA={data}")
    assert done.returncode and cause in done.stderr
    assert not Path("runs").exists()


def test_the_version_is_the_project_s(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert cli("--version") == f"elastix-pipeline {version}\n"


def test_no_module_imports_another_s_private_names():
    for path in (*(ROOT / "elastix_pipeline").rglob("*.py"), *(ROOT / "benchmarks").glob("*.py")):
        imports = [
            node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)
        ]
        assert not [name.name for node in imports for name in node.names if name.name.startswith("_")], path
