"""Which scans of a BIDS folder make pairs."""

from pathlib import Path

import pytest
from support import bids_folder

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions


def pairs(source="suffix=T1w", target="suffix=T2w"):
    dataset = open_dataset(Path("raw"), DatasetOptions(source=source, target=target), FEATURES)
    return {pair.id: pair.images["source"].path.name[:-7] for pair in dataset.pairs}


def test_sessions_runs_and_missing_scans(caplog):
    bids_folder(
        *("sub-a_ses-1_T1w", "sub-a_ses-1_run-01_T2w", "sub-a_ses-1_run-02_T2w", "sub-a_ses-2_T1w"),
        *("sub-a_ses-2_T2w", "sub-b_ses-1_T1w", "sub-b_ses-2_T2w", "sub-c_T2w", "sub-d_T1w"),
    )
    assert pairs() == {
        "sub-a_ses-1_run-01_T2w": "sub-a_ses-1_T1w",
        "sub-a_ses-1_run-02_T2w": "sub-a_ses-1_T1w",
        "sub-a_ses-2_T2w": "sub-a_ses-2_T1w",
        "sub-b_ses-2_T2w": "sub-b_ses-1_T1w",
    }
    assert "sub-c_T2w.nii.gz is passed over" in caplog.text and "sub-d is passed over" in caplog.text
    assert list(pairs(target="suffix=T2w, run=2")) == ["sub-a_ses-1_run-02_T2w"]
    assert pairs("suffix=T1w,ses=1", "suffix=T1w,sub=a") == {"sub-a_ses-2_T1w": "sub-a_ses-1_T1w"}


def test_what_is_ambiguous_or_misspelt_is_refused():
    bids_folder("sub-a_run-1_T1w", "sub-a_run-2_T1w", "sub-a_T2w", "sub-a_acq-fast_T2w")
    one = "suffix=T1w,run=1"
    for source, target, words in (
        (
            "suffix=T1w",
            "suffix=T2w,acq=none",
            "sub-a_run-1_T1w.nii.gz, sub-a_run-2_T1w.nii.gz. Add a value for run",
        ),
        (one, "suffix=T2w", "sub-a_T2w.nii.gz, sub-a_acq-fast_T2w.nii.gz. Add a value for acquisition"),
        (one, "sufix=T2w", "Did you mean 'suffix'"),
        (one, "suffix=T2W", "Did you mean 'T2w'"),
        (one, "T2w", "no ENTITY=VALUE"),
        (None, None, "it is a BIDS folder"),
    ):
        with pytest.raises(ep.InputError, match=words):
            pairs(source, target)
    assert len(pairs(one, "suffix=T2w,acq=*")) == 2
