"""An edit to a bundled map reaches elastix."""

import json
import re
import shutil
from pathlib import Path

import pytest
import yaml
from support import ROOT, summary

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import calls
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.files import locate, name_of, read_map
from elastix_pipeline.formats.transforms.elastix_files import words

SPECS, MAPS = (sorted((ROOT / folder).rglob("*.yaml")) for folder in ("experiments", "parameter_maps"))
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
            assert "extends" not in yaml.safe_load(locate(parent, "parameter_maps", ROOT).read_text()), path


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
    uses = {name_of(path): None for path in MAPS if path.stem != "base"}
    uses |= {stage["elastix"]: stage.get("adapt") for stage in stages}
    quick = ("bspline", "deformable-bspline-2d")  # one as it is written, and one adapted
    assert uses.keys() >= set(quick)
    return [
        pytest.param(name, adapt, id=name, marks=() if name in quick else pytest.mark.slow)
        for name, adapt in uses.items()
    ]


@pytest.mark.parametrize(("name", "adapt"), uses_of_maps())
@pytest.mark.slow
def test_every_key_of_a_bundled_map_reaches_elastix_or_is_named(
    name, adapt, brain_slice, monkeypatch, caplog
):
    class Reached(BaseException):
        pass

    def stop(pair, start, settings, folder):
        raise Reached(settings)

    calls.version()  # its own call of elastix is made once, and is not the one to look at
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
            assert given >= changes[key], key  # they grow under a mask
        else:
            assert set(words(given)) - added <= set(words(changes[key])), key


@pytest.mark.slow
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
    shutil.copy(ROOT / "parameter_maps/starters/1-euler.yaml", "parameter_maps/euler.yaml")
    shipped = load_spec("q3").stages[1].parameters
    assert shipped["MaximumNumberOfIterations"] == 80
    Path("parameter_maps/euler.yaml").write_text("extends: euler\nSP_A: 3\nMaximumStepLength: 5")
    assert load_spec("q3").stages[1].parameters == shipped | {"SP_A": 3, "MaximumStepLength": 5}
