"""A run loads only the features that it uses, and the core works without the others."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
from support import ROOT, submission

from elastix_pipeline import versions
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.spec.model import OutputName

_COMMAND = """
import sys
from elastix_pipeline.cli import main
try:
    main()
except SystemExit as ended:
    assert not ended.code, ended
loaded = {name.split(".")[2] for name in sys.modules if name.startswith("elastix_pipeline.features.")}
print("\\nfeatures:", *sorted(loaded))
"""


def features_loaded_by(*arguments, tree=ROOT):
    command = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.rpartition("features:")[2].split()


def test_q2_loads_only_the_features_whose_files_it_writes(q2_set):
    run = ("run", "q2", "--data", q2_set, "--limit", 1, "--no-report")
    assert features_loaded_by(*run) == ["decisions", "paper"]
    assert features_loaded_by("show", "q2") == []


@pytest.mark.slow
def test_each_command_loads_its_own_feature(q2_set, q2_run):
    truth = q2_set / "keypoints_truth.json"
    assert features_loaded_by("--help") == features_loaded_by("score", truth, truth) == []
    assert features_loaded_by("compare", q2_run.folder, q2_run.folder) == ["tuning"]
    assert features_loaded_by("simulate", "pairs", "--count", 1, "--out", "demo") == ["simulate"]
    export = ("--id", q2_run.cases[0]["id"], "--export", "--out", "exported")
    assert features_loaded_by("apply", q2_run.folder, *export) == ["apply"]


@pytest.mark.slow
def test_q2_gives_the_same_submission_without_series_and_slides(q2_set, q2_run):
    for folder in ("elastix_pipeline", "experiments", "parameter_maps"):
        shutil.copytree(
            ROOT / folder, Path("tree", folder), ignore=shutil.ignore_patterns("series", "slides")
        )
    table = Path("tree/elastix_pipeline/api/features.py")
    text, count = re.subn(r'(?m)^ +(Layout\("series".*|pyramids=_slides,)\n', "", table.read_text("utf-8"))
    assert count == 2
    table.write_text(text, "utf-8")
    loaded = features_loaded_by("run", "q2", "--data", q2_set, "--out", "out", tree=Path("tree").resolve())
    assert loaded == ["decisions", "paper", "report"] and submission("out") == submission(q2_run.folder)


def test_the_folders_that_shape_no_result_exist():
    assert all(folder.is_dir() for folder in versions.ONLY_SHOW)


def test_every_output_has_its_row_and_is_described():
    names = get_args(OutputName)
    assert set(names) == set(FEATURES.outputs), "Give it a row in api/features.py"
    for page in ("commands", "python", "outputs"):
        text = (ROOT / f"docs/reference/{page}.md").read_text("utf-8")
        listing = next(part for part in text.split("\n\n") if "jacobian" in part and "replay" in part)
        assert not [name for name in names if name not in listing], page
