"""What a user writes is used, or the user is told why not."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import yaml
from pydantic import BaseModel
from support import moved, rotation

import elastix_pipeline as ep
from elastix_pipeline.core.spec import Spec

IGNORED = [
    ("q2", "export_formats=itk", "--write transforms"),
    ("q2", "stages.bspline.WriteIterationInfo=true", "--write replay"),
    ("q2", "stages.bspline.FinalBSplineInterpolationOrder=5", "order 3 instead"),
    ("q2", "stages.bspline.UseDirectionCosines=false", "replaced by true"),
    ("q2", "stages.bspline.FixedInternalImagePixelType=short", "replaced by float"),
    ("q2", "stages.bspline.FixedImageDimension=3", "replaced by 2"),
    ("q2", "stages.euler.MaximumNumberOfIterations=[5, 9]", "only the first"),
    ("q2", "stages.euler.ImagePyramidSchedule=[2, 2, 1, 1]", "only its first levels"),
    ("q2", "stages.euler.ImageSampler=RandomSparseMask", "needs a mask"),
    ("q2", "fallback.bspline.DefaultPixelValue=7", "last one"),
    ("q2", "stages.search.degrees_3d=5", "images are 2D"),
    ("q2", "check.max_radius=2", "--uncertainty"),
    ("q2", "dataset.slice.at=0.3", "2D already"),
    ("q2", "dataset.voxel_order=xyz", "Q3"),
    ("q2", "dataset.leave_one_out=true", "atlases"),
    ("q2", "fusion.smoothing=1", "atlases"),
    ("q2", "threads=2", "to save time"),
    ("q2-ncc", "threads=2", "only elastix stages"),
    ("q2-ncc", "seed=2", "no stage"),
    ("q2-ncc", "stages.template.tolerance=2", "mend"),
    ("rigid", "stages.rigid.adapt.closest=3", "B-spline"),
    ("rigid", "stages.landmarks.preprocess=[sqrt]", "does not look"),
    ("rigid", "stages.steady-3d.MaximumNumberOfIterations=3", "does not run"),
    ("rigid", "stages.rigid.ImagePyramidSchedule=[2, 1]", "one call"),
    ("deformable", "stages.bspline-2d.NumberOfJacobianMeasurements=333", "raised under a mask"),
    ("deformable", "stages.bspline-2d.adapt.grid_3d=5", "only in 2D"),
    ("longitudinal", "stages.bspline.adapt.setback=0.1", "undoes no level"),
    ("atlas-course", "check.max_drift=3", "check is off"),
    ("atlas-course", "fusion.patch_sigma=1", "does not use it"),
]


@pytest.mark.parametrize(
    ("spec", "setting", "why"),
    [pytest.param(*case, marks=() if case[0].startswith("q2") else pytest.mark.slow) for case in IGNORED],
)
def test_a_setting_that_cannot_act_is_named_once(cli, brain_slice, spec, setting, why):
    np.save("a.npy", brain_slice[0][::3, ::3])
    np.save("b.npy", np.roll(brain_slice[0][::3, ::3], 2, 1))
    Path("p.csv").write_text("x,y\n30,30\n")
    Path("pairs.csv").write_text(
        "id,source,target,points\n" + "".join(f"{n},a.npy,b.npy,p.csv\n" for n in "12")
    )
    said = cli("run", spec, "--data", "pairs.csv", "--set", setting, "--jobs", 2, "--no-report")
    (warning,) = [line for line in said.splitlines() if why in line]
    assert (
        warning.startswith("Warning")
        and "--set" in warning
        and setting.split("=")[0].split(".")[-1 - ("slice" in setting)] in warning
    )


@pytest.mark.parametrize(
    "spec",
    [
        "q2",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("q2-paper", "rigid", "affine", "deformable")
        ),
    ],
)
def test_a_bundled_spec_draws_no_warning(brain_slice, caplog, spec):
    ep.register(*(image[::3, ::3] for image in brain_slice), spec=spec)
    said = [record.getMessage() for record in caplog.records if record.levelno > logging.INFO]
    assert not [text for text in said if "says so" not in text]  # those are of the result


def test_a_warning_names_the_file_and_line(cli):
    Path("m.txt").write_text(
        '(Transform "EulerTransform")\n(Metric "AdvancedMeanSquares")\n(Optimizer "Powell")\n'
        '(WriteIterationInfo "true")'
    )
    Path("mine.yaml").write_text(
        "stages:\n  - elastix: m.txt\n    adapt: {step: 2}\n    with: {MaximumStepLength: 1}"
    )
    said = cli("show", "mine.yaml")
    assert "m.txt:4: WriteIterationInfo: " in said
    assert "mine.yaml:3: stages.m.adapt.step: the map's MaximumStepLength (with (mine.yaml:4))" in said


def leaves(model, prefix=""):
    for name in type(model).model_fields:
        value = getattr(model, name)
        yield from leaves(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else [prefix + name]


# Every key of a spec, with a value, by what that value must do to a pair in memory.
MOVES_THE_POINTS = {
    "seed": 5, "threads": 2, "apertures": True, "preprocess": ["sqrt"], "stages": ["search"],
    "fallback": ["search"], "motion": "x", "dataset.spacing": 2, "check.lead": 1e9,
    "landmarks": {"source": [[30, 30], [50, 40]], "target": [[35, 30], [55, 40]]},
}  # fmt: skip
CHANGES_THE_MEASURES = {
    "check.enabled": False, "check.related": True, "check.patches": 0.1, "check.keep_start": True,
    "check.across": 32, "check.pooling": 0.5, "check.evidence": True, "check.max_misfit": 1,
    "check.uncertainty": True, "check.round_trip": "always", "check.max_stray": 0.5, "check.max_doubt": 9,
}  # fmt: skip
CHANGES_THE_MESSAGE = {
    "check.min_evidence": 0, "check.min_similarity": 1, "check.max_drift": 1e-6, "check.max_folded": 0,
    "check.min_overlap": 1, "check.max_stretch": 1,
}  # fmt: skip
WARNED_OF = {
    "timeout": 5, "write": "warped", "series": "series", "pairs": {"a": {"seed": 1}},
    "export_formats": "itk", "weights.channels": [1, 2], "weights.guides": 2,
    "dataset.format": "manifest", "dataset.path": "x", "dataset.task": "q3", "dataset.reference": "x",
    "dataset.reference_points": "x", "dataset.reference_labels": "x", "dataset.reference_mask": "x",
    "dataset.label_names": "x", "dataset.voxel_order": "xyz", "dataset.points": "ras",
    "dataset.slice": {"at": 0.2}, "dataset.leave_one_out": True, "dataset.keep_static": True,
    "dataset.source": "suffix=T1w", "dataset.target": "suffix=T2w",
    "check.alike": 0.9, "check.max_radius": 9, "check.max_round_trip": 0.1, "check.sure_round_trip": 0.1,
    "fusion.method": "global", "fusion.patch_sigma": 1, "fusion.search_radius": 3, "fusion.smoothing": 1,
    "fusion.sharpness": 1, "fusion.locality": 1, "fusion.unwarped": True, "fusion.max_disagreement": 1,
    "fusion.min_neighbours": 1, "template.rounds": 1, "template.effort": 1,
    "stack.neighbours": 1, "stack.reach": 0, "stack.thickness": 2, "stack.max_unlikeness": 9,
}  # fmt: skip
REFUSED = {"version": 2, "contrasts": 2, "dataset.level": 1, "dataset.channel": 1, "dataset.frame": 1}
REFUSED["dataset.channels"] = [0, 1]
# It needs a pair with one region that fits badly, which test_each_limit_alone.py has.
TESTED_ELSEWHERE = ["clip_outliers"]

# Some keys act only on a result that fails the check.
SUSPECT = {"check.min_similarity": 1, "check.keep_start": True, "check.max_misfit": 1e-9}
NEEDS = {
    "threads": {
        "stages.bspline.NumberOfSpatialSamples": 20_000,
        "stages.bspline.MaximumNumberOfIterations": 9,
    },
    "fallback": SUSPECT,
    "check.related": SUSPECT,
    "check.min_evidence": SUSPECT,
    "check.lead": SUSPECT | {"stages": ["search", {"steps": {"all": [{"translate": [9, 0]}]}}]},
}


class Outcome(NamedTuple):
    points: list
    measures: dict
    message: str


@pytest.fixture
def outcome(brain_slice):
    """Registers a pair with round apertures under some overrides, by a warp that folds and a lax check."""
    source = brain_slice[0][::2, ::2]
    target = moved(source, rotation(4), np.array([9.0, 12]))[0]
    y, x = np.indices(source.shape)
    source, target = (np.where(np.hypot(x - 42, y - 48) < 38, image + 200, 0) for image in (source, target))
    source, target = source[:80], target[:, :72]
    lax = {"min_similarity": 0, "max_drift": 9, "max_folded": 1, "min_overlap": 0, "max_stretch": 1e9}
    folding = {"FinalGridSpacingInPhysicalUnits": 5, "MaximumStepLength": 9, "MaximumNumberOfIterations": 20}
    Path("mine.yaml").write_text(
        yaml.safe_dump({"stages": [{"elastix": "bspline", "with": folding}], "check": lax})
    )

    def register(overrides):
        result = ep.register(source, target, spec="mine.yaml", overrides=overrides, points=[[40, 40]])
        return Outcome(result.map_points([[40, 40]]).round(6).tolist(), result.measures, result.message)

    return register


def test_every_spec_key_is_listed_once():
    acting = [*MOVES_THE_POINTS, *CHANGES_THE_MEASURES, *CHANGES_THE_MESSAGE, *TESTED_ELSEWHERE]
    assert sorted(leaves(Spec())) == sorted([*acting, *WARNED_OF, *REFUSED])


@pytest.mark.parametrize(
    ("part", "settings"),
    [("points", MOVES_THE_POINTS), ("measures", CHANGES_THE_MEASURES), ("message", CHANGES_THE_MESSAGE)],
    ids=Outcome._fields,
)
def test_a_key_that_acts_changes_the_result(outcome, caplog, part, settings):
    plain = outcome({})
    assert outcome({}) == plain  # or else any key would seem to act
    for key, value in settings.items():
        needs = NEEDS.get(key, {})
        before = outcome(needs) if needs else plain
        caplog.clear()
        after = outcome(needs | {key: value})
        assert getattr(after, part) != getattr(before, part), key
        assert f"overrides: {key}: " not in caplog.text


def test_a_key_that_cannot_act_is_warned_of_and_changes_nothing(outcome, caplog):
    plain = outcome({})
    for key, value in WARNED_OF.items():
        caplog.clear()
        assert outcome({key: value}) == plain, key
        warnings = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
        assert any(text.startswith(f"overrides: {key}: ") for text in warnings), key


@pytest.mark.parametrize("key", REFUSED)
def test_a_value_that_does_not_fit_is_refused_by_its_key(outcome, key):
    with pytest.raises(ep.InputError, match=f" {re.escape(key)}[:.]"):
        outcome({key: REFUSED[key]})
