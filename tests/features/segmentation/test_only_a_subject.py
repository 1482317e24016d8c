"""`--only` in a segmentation: other subjects stay, and a subject's vote needs all its atlases."""

from pathlib import Path

import numpy as np
import pytest
from only_support import STILL, copy_as_cp_does, files_of, image, labels, recorded, spoil

import elastix_pipeline as ep
from elastix_pipeline.core.store import RunFolder

slow = pytest.mark.slow
ONLY = ("run", "copy/spec.yaml", "--out", "copy", "--jobs", 1, "--only")


@pytest.fixture(autouse=True)
def _copy_of_a_run(_own_working_directory):
    for group, names in {"atlases": "xy", "subjects": "ab"}.items():
        for kind, make in {"images": image, "labels": labels}.items():
            Path("data", group, kind).mkdir(parents=True)
            for at, name in enumerate(names):
                np.save(f"data/{group}/{kind}/{name}.npy", make(at))
    Path("still.yaml").write_text(STILL)
    ep.run("still.yaml", data="data", out="out", jobs=1, report=False, write="volumes")
    copy_as_cp_does("out", "copy")


@pytest.mark.parametrize(
    ("files", "mishap", "chosen"),
    [
        ("images/a.npy", "away", "b"),
        pytest.param("*/a.npy", "away", "b/x", marks=slow),
        pytest.param("*/a.npy", "corrupt", "b/y", marks=slow),
        pytest.param("labels/a.npy", "changed", "b", marks=slow),
    ],
)
def test_another_subject_stays_as_it_is(cli, files, mishap, chosen):
    spoil(list(Path("data/subjects").glob(files)), mishap)
    Path("copy/labels/a.nii.gz").write_text("corrected")
    before = files_of("copy", "a.nii.gz")
    cli(*ONLY, chosen)
    assert recorded("copy") == recorded("out") and files_of("copy", "a.nii.gz") == before


@slow
def test_a_rejection_reaches_only_the_chosen_subject_s_vote(cli):
    ep.decide("copy", reject=["a/x", "b/x"])
    cli(*ONLY, "b", "--no-report")
    run = RunFolder(Path("copy")).read()
    assert run.without == ("b/x",) and [subject.atlases for subject in run.subjects] == [2, 1]


@pytest.mark.parametrize(
    ("files", "mishap", "words"),
    [
        ("labels/y.npy", "changed", "'b/y', whose files have changed"),
        pytest.param("images/y.npy", "corrupt", "'b/y', whose files have changed", marks=slow),
        pytest.param("images/y.npy", "away", "'b/y', which is no longer there", marks=slow),
    ],
)
def test_a_vote_is_refused_without_its_other_atlases(cli, files, mishap, words):
    spoil(list(Path("data/atlases").glob(files)), mishap)
    before = files_of("copy", "*.csv", "*.gz", "*.yaml")
    assert words in cli(*ONLY, "b/x", status=2)
    assert files_of("copy", "*.csv", "*.gz", "*.yaml") == before
