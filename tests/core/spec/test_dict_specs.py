"""A dict as a spec."""

from pathlib import Path

import numpy as np
import pytest

from elastix_pipeline.core.spec import load_spec, spec_text
from elastix_pipeline.errors import InputError


def test_a_dict_is_read_as_its_file_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("map").write_text("extends: affine\n")
    Path("mine.yaml").write_text(
        "extends: rigid\nseed: 3\ndataset: {path: scans}\ncheck: {max_drift: 0.1}\nstages:\n"
        "- elastix: ./map\n  name: first\n- elastix: {extends: affine, ImagePyramidSchedule: [2, 2, 1, 1], "
        "NumberOfResolutions: 2}\n"
    )
    inline = {"extends": "affine", "ImagePyramidSchedule": np.array([2, 2, 1, 1]), "NumberOfResolutions": 2}
    spec = {
        "extends": "rigid",
        "seed": np.int64(3),
        "dataset": {"path": Path("scans")},
        "check": {"max_drift": np.float32(0.1)},
        "stages": ({"elastix": Path("map"), "name": "first"}, {"elastix": inline}),
    }
    assert spec_text(load_spec(spec)) == spec_text(load_spec("mine.yaml"))
    assert "extends" in spec
    assert "extends" in inline


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "spec: stages: there are none"),
        ({"extends": "rigd"}, "spec: extends: there is no spec 'rigd'"),
        ({"extends": "rigid", "sede": 1}, "seed"),
        ({"extends": "rigid", "check": {"max_drift": {1}}}, "spec: check: max_drift: it is a"),
        ({"Transform": "EulerTransform"}, "Make it a stage"),
    ],
)
def test_a_faulty_dict_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_spec(spec)


def test_a_warning_leads_to_the_dict(caplog):
    load_spec({"stages": ["search"], "threads": 2})
    assert "spec: threads: only elastix stages use it" in caplog.text
