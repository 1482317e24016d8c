"""What a user writes is used, or the user is told why not."""

import json
import logging
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from pydantic import BaseModel
from support import ROOT, central_points, distance, moved, rotation, summary, warped

import elastix_pipeline as ep
from elastix_pipeline.io.transforms.elastix_files import words
from elastix_pipeline.registration.elastix import calls
from elastix_pipeline.spec import Spec, load_spec
from elastix_pipeline.spec.files import read_map

SPECS, MAPS = (sorted((ROOT / folder).iterdir()) for folder in ("experiments", "parameter_maps"))
OTHER = {
    "Registration": "MultiResolutionRegistrationWithFeatures",
    "Transform": "BSplineTransform",
    "Metric": "NormalizedMutualInformation",
    "Optimizer": "StandardGradientDescent",
    "Interpolator": "NearestNeighborInterpolator",
    "ImageSampler": "Random",
    "FixedImagePyramid": "FixedGenericImagePyramid",
    "MovingImagePyramid": "MovingGenericImagePyramid",
    "HowToCombineTransforms": "Add",
    "ASGDParameterEstimationMethod": "DisplacementDistribution",
}


def test_each_bundled_value_has_one_home():
    for path in SPECS:
        assert not re.search(r"\bwith:", path.read_text("utf-8")), path
    for path in MAPS:
        if parent := yaml.safe_load(path.read_text("utf-8")).get("extends"):
            assert "extends" not in yaml.safe_load(path.with_stem(parent).read_text()), path


def edited(key, value):
    if isinstance(value, list):
        return [edited(key, value[0]), *value[1:]] if key == "Metric" else [item + 1 for item in value]
    if key == "Transform" and value == OTHER[key]:
        return "RecursiveBSplineTransform"
    return not value if isinstance(value, bool) else OTHER[key] if key in OTHER else value + 1


def uses_of_maps():
    """Each bundled map with the `adapt` of a stage that runs it, and any that none runs."""
    stages = [
        stage
        for path in SPECS
        for key in ("stages", "fallback")
        for stage in yaml.safe_load(path.read_text("utf-8")).get(key, [])
        if isinstance(stage, dict) and "elastix" in stage
    ]
    uses = {path.stem: None for path in MAPS if path.stem != "base"}
    return list((uses | {stage["elastix"]: stage.get("adapt") for stage in stages}).items())


@pytest.mark.parametrize(("name", "adapt"), uses_of_maps())
def test_every_key_of_a_bundled_map_reaches_elastix_or_is_named(
    name, adapt, brain_slice, monkeypatch, caplog
):
    class Reached(BaseException):
        pass

    def stop(pair, start, settings, folder):
        raise Reached(settings)

    monkeypatch.setattr(calls, "_run", stop)
    added = {"TransformBendingEnergyPenalty"} if adapt and adapt.get("stiffness") else set()
    shipped = read_map(name, Path(), "the test")
    for key, value in shipped.items():
        changes = {key: edited(key, value)}
        if key == "NumberOfResolutions":
            changes |= dict.fromkeys(shipped.keys() & {"GridSpacingSchedule", "ImagePyramidSchedule"})
        Path("mine.yaml").write_text(json.dumps({"extends": name, **changes}))
        overrides = {"stages": [{"elastix": "./mine.yaml", "adapt": adapt}], "apertures": False}
        with pytest.raises(Reached) as reached:
            ep.register(*(image[::2, ::2] for image in brain_slice), overrides=overrides)
        given = reached.value.args[0][key]
        if key in ("NumberOfJacobianMeasurements", "NumberOfSamplesForExactGradient"):
            assert given >= changes[key], key  # they grow under a mask, which a test below covers
        else:
            assert set(words(given)) - added <= set(words(changes[key])), key


def test_an_edit_to_each_of_q3_s_maps_changes_the_result_and_is_shown(cli, q3_set):
    def error():
        cli("run", "mine/spec.yaml", "--data", q3_set, "--out", "out", "--limit", 1, "--no-report")
        return summary("out")["mean_error"]

    cli("copy", "q3", "mine")
    before = error()
    for stage in load_spec("q3").stages[1:]:
        path = Path(f"mine/q3-{stage.name}.yaml")
        text = path.read_text()
        path.write_text(re.sub(r"MaximumNumberOfIterations: \d+", "MaximumNumberOfIterations: 1", text))
        shown = {
            s["name"]: s["parameters"] for s in json.loads(cli("show", "mine/spec.yaml", "--json"))["stages"]
        }
        line = [line.startswith("MaximumNumberOfIterations") for line in text.splitlines()].index(True) + 1
        assert shown[stage.name]["MaximumNumberOfIterations"] == {"value": 1, "origin": f"{path}:{line}"}
        assert abs(error() - before) > 1e-6
        path.write_text(text)


def test_a_local_copy_of_a_once_shared_map_still_steers_its_stages():
    Path("parameter_maps").mkdir()
    shutil.copy(ROOT / "parameter_maps/euler.yaml", "parameter_maps")
    shipped = load_spec("q3").stages[1].parameters
    assert shipped["MaximumNumberOfIterations"] == 80
    Path("parameter_maps/euler.yaml").write_text("extends: euler\nSP_A: 3\nMaximumStepLength: 5")
    assert load_spec("q3").stages[1].parameters == shipped | {"SP_A": 3, "MaximumStepLength": 5}


IGNORED = [
    ("q2", "stages.bspline.WriteIterationInfo=true", "--write replay"),
    ("q2", "stages.bspline.FinalBSplineInterpolationOrder=3", "--write replay"),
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
    ("q2-ncc", "threads=2", "only elastix stages"),
    ("q2-ncc", "seed=2", "no stage"),
    ("q2-ncc", "stages.template.tolerance=2", "mend"),
    ("rigid", "stages.rigid.adapt.closest=3", "B-spline"),
    ("rigid", "stages.landmarks.preprocess=[sqrt]", "does not look"),
    ("rigid", "stages.steady-3d.MaximumNumberOfIterations=3", "does not run"),
    ("rigid", "stages.rigid.ImagePyramidSchedule=[2, 1]", "one call"),
    ("deformable", "stages.bspline-2d.NumberOfJacobianMeasurements=333", "raised under a mask"),
    ("deformable", "stages.bspline-2d.adapt.grid_3d=5", "only in 2D"),
    ("atlas-course", "check.max_drift=3", "check is off"),
    ("atlas-course", "fusion.patch_sigma=1", "does not use it"),
]


@pytest.mark.parametrize(("spec", "setting", "why"), IGNORED)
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


def test_a_warning_names_the_file_and_line_and_bundled_specs_draw_none(cli, brain_slice, caplog):
    for spec in ("q2", "q2-paper", "rigid", "affine", "deformable"):
        ep.register(*(image[::3, ::3] for image in brain_slice), spec=spec)
    assert not [record for record in caplog.records if record.levelno > logging.INFO]
    Path("m.txt").write_text(
        '(Transform "EulerTransform")\n(Metric "AdvancedMeanSquares")\n(Optimizer "Powell")\n'
        '(WriteResultImage "true")'
    )
    Path("mine.yaml").write_text(
        "stages:\n  - elastix: m.txt\n    adapt: {step: 2}\n    with: {MaximumStepLength: 1}"
    )
    said = cli("show", "mine.yaml")
    assert "m.txt:4: WriteResultImage: " in said
    assert "mine.yaml:3: stages.m.adapt.step: the map's MaximumStepLength (with (mine.yaml:4))" in said


def leaves(model, prefix=""):
    for name in type(model).model_fields:
        value = getattr(model, name)
        yield from leaves(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else [prefix + name]


# For a pair in memory: a value that must change the result, raise, or draw a warning.
EVERY_KEY = {
    "version": 2, "seed": 5, "threads": 2, "timeout": 5, "apertures": True, "contrasts": 2, "write": "warped",
    "preprocess": ["sqrt"], "stages": ["search"], "fallback": ["search"],
    "dataset.format": "manifest", "dataset.path": "x", "dataset.task": "q3", "dataset.reference": "x",
    "dataset.reference_points": "x", "dataset.reference_labels": "x", "dataset.reference_mask": "x",
    "dataset.voxel_order": "xyz", "dataset.points": "ras", "dataset.spacing": 2, "dataset.slice": {"at": 0.2},
    "dataset.channel": 1, "dataset.frame": 1, "dataset.leave_one_out": True,
    "check.related": True, "check.patches": 0.1, "check.lead": 1e9, "check.min_evidence": 0,
    "check.enabled": False, "check.keep_start": True, "check.across": 32, "check.pooling": 0.5,
    "check.min_similarity": 1, "check.max_drift": 1e-6, "check.max_folded": 0, "check.min_overlap": 1,
    "check.max_stretch": 1, "check.max_misfit": 1, "check.uncertainty": True, "check.max_radius": 9,
    "fusion.method": "global", "fusion.patch_sigma": 1, "fusion.search_radius": 3, "fusion.smoothing": 1,
    "fusion.sharpness": 1, "fusion.locality": 1, "fusion.unwarped": True, "fusion.max_disagreement": 1,
    "fusion.min_neighbours": 1, "dataset.source": "suffix=T1w", "dataset.target": "suffix=T2w",
    "template.rounds": 1, "template.effort": 1, "stack.neighbours": 1, "stack.reach": 0, "stack.thickness": 2,
    "stack.max_unlikeness": 9,
}  # fmt: skip


def test_every_spec_key_acts_or_is_named(brain_slice, caplog, monkeypatch):
    assert sorted(leaves(Spec())) == sorted([*EVERY_KEY, "check.alike"])  # test_uncertainty has a pair for it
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
    threads, real = [], calls.register
    monkeypatch.setattr(calls, "register", lambda *a, **k: threads.append(k["threads"]) or real(*a, **k))

    def outcome(overrides):
        try:
            found = ep.register(source, target, spec="mine.yaml", overrides=overrides, points=[[40, 40]])
        except ep.InputError as error:
            return str(error)
        return found.message, found.measures, found.map_points([[40, 40]]).round(6).tolist(), threads[-1]

    plain = outcome({})
    for key, value in EVERY_KEY.items():
        caplog.clear()
        needs = (
            {"check.min_similarity": 1, "check.keep_start": True, "check.max_misfit": 1e-9}
            if key in ("fallback", "check.related", "check.lead", "check.min_evidence")
            else {}
        )
        needs |= (
            {"stages": ["search", {"steps": {"all": [{"translate": [9, 0]}]}}]} if key == "check.lead" else {}
        )
        assert outcome(needs | {key: value}) != (outcome(needs) if needs else plain) or key in caplog.text, (
            key
        )


def test_a_slice_is_taken_from_arrays_too(head):
    volume = head.scans["T1"].voxels
    found = ep.register(
        volume, np.roll(volume, 3, 2), spec="rigid", overrides={"dataset.slice.plane": "axial"}
    )
    assert distance(found.map_points([[50, 60]]), [[53, 60]]) < 0.1


def test_closest_acts_under_a_map_s_own_pyramid(cli, brain_slice):
    np.save("a.npy", brain_slice[0])
    settings = ["stages.bspline-2d.ImagePyramidSchedule=[2, 1]", "stages.bspline-2d.adapt.closest=30"]
    said = cli(
        "show", "deformable", "a.npy", "a.npy", *(word for each in settings for word in ("--set", each))
    )
    assert re.search(r"FinalGridSpacingInPhysicalUnits +30 +adapt", said)


@pytest.mark.parametrize(
    "text",
    [
        "stages: {bspline: {}}",
        "stages:\n  bspline:\n    with:\n",
        "stages:\n  bspline:\n    with: {}\n",
        "stages:\n  bspline:\n    # with: {SP_A: 5}\n",
        "stages:\n  bspline:\n    preprocess:\n",
        "stages:\n  bspline:\n    preprocess:\n      gaussian:\n",
        "stages:\nfallback:\ncheck:\npreprocess:\n",
    ],
)
def test_what_is_left_empty_removes_nothing(text):
    Path("mine.yaml").write_text(f"extends: q2\n{text}")
    assert load_spec("mine.yaml") == load_spec("q2")


def test_only_null_removes_a_stage(cli):
    assert "left blank" in (said := cli("show", "q2", "--set", "stages.euler=")) and ": euler" in said
    for null in ("null", "~"):
        assert ": euler" not in cli("show", "q2", "--set", f"stages.euler={null}")


@pytest.mark.parametrize("penalty", ["TransformBendingEnergyPenalty", "DisplacementMagnitudePenalty"])
def test_a_penalty_acts_on_the_whole_warp(brain_slice, penalty):
    source, back = warped(brain_slice[0])
    points = central_points(source.shape, 200)

    def found(weights):
        changes = {
            "Registration": "MultiMetricMultiResolutionRegistration",
            "Metric": ["AdvancedNormalizedCorrelation", penalty],
            "Metric1Weight": weights,
        }
        overrides = {"stages.bspline-2d.with": changes, "check.enabled": False}
        return ep.register(source, brain_slice[0], spec="deformable", overrides=overrides).map_points(points)

    def bend(landed):
        design = np.column_stack([points, np.ones(len(points))])
        return distance(design @ np.linalg.lstsq(design, landed)[0], landed)

    free = found(0)
    assert distance(free, back(points)) < 0.3
    # Only the last two levels are penalised. If each saw just its increment, the earlier warp would stay.
    assert bend(found([0, 1e5, 1e5])) < 0.7 * bend(free)
