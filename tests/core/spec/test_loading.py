"""Specs and maps: what extends and overrides what, and how a mistake is named."""

from pathlib import Path

import pytest
from support import ROOT

from elastix_pipeline import InputError
from elastix_pipeline.core.spec import load_spec, spec_text


def spec_from(text, name="mine.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return load_spec(name)


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "experiments").iterdir()))
def test_a_bundled_spec_loads_quietly_and_its_resolved_form_is_the_same(name, caplog):
    spec = load_spec(name)
    assert spec_from(spec_text(spec)) == spec
    assert not caplog.text


def test_extends_overrides_and_set_apply_in_that_order():
    spec_from("extends: q2\nstages:\n  bspline:\n    with: {FinalGridSpacingInPhysicalUnits: 20, SP_A: 5}")
    found = load_spec("mine.yaml", {"stages.bspline.SP_A": "7", "stages.search.degrees_2d": "10"})
    assert found.stages[0].degrees_2d == 10
    changed = {"FinalGridSpacingInPhysicalUnits": 20, "SP_A": 7}
    assert found.stages[-1].parameters == load_spec("q2").stages[-1].parameters | changed


def test_null_removes_whatever_it_names():
    course = load_spec("atlas-course", {"preprocess.clahe": None, "preprocess.0": None})
    assert [step.kind for step in course.preprocess] == ["gaussian"]
    keys = (
        "check.max_drift",
        "stages.euler",
        "stages.bspline.preprocess.gaussian",
        "stages.bspline.Interpolator",
    )
    found = load_spec("q2", dict.fromkeys(keys))
    assert found.check.max_drift == load_spec("q1").check.max_drift != load_spec("q2").check.max_drift
    assert [stage.name for stage in found.stages] == ["search", "affine", "bspline"]
    assert [step.kind for step in found.stages[-1].preprocess] == ["local_contrast"]
    assert "Interpolator" not in found.stages[-1].parameters


def test_a_local_map_shadows_the_bundled_one_and_may_extend_it():
    bundled = load_spec("q2").stages[-1].parameters
    Path("parameter_maps").mkdir()
    Path("parameter_maps/bspline.yaml").write_text("extends: bspline\nMaximumStepLength: 3")
    assert load_spec("q2").stages[-1].parameters == bundled | {"MaximumStepLength": 3}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.txt", '// mine\r\n(Transform "EulerTransform") // c\r\n(Metric "AdvancedMeanSquares")\r\n'
         '(Optimizer "AdaptiveStochasticGradientDescent")\r\n(SP_a 1e-4 2)\r\n(ErodeMask "false")'),
        ("m.toml", 'Transform = "EulerTransform"\nMetric = "AdvancedMeanSquares"\n'
         'Optimizer = "AdaptiveStochasticGradientDescent"\nSP_a = [1e-4, 2]\nErodeMask = false'),
        ("m.yaml", "Transform: EulerTransform\nMetric: AdvancedMeanSquares\n"
         "Optimizer: AdaptiveStochasticGradientDescent\nSP_a: [1e-4, '2']\nErodeMask: no"),
    ],
)  # fmt: skip
def test_maps_in_every_syntax_read_alike_from_beside_the_spec(name, text):
    Path("there").mkdir()
    Path("there", name).write_bytes(text.encode("utf-8-sig"))
    assert spec_from(f"stages: [elastix: {name}]", "there/spec.yaml").stages[0].parameters == {
        "Transform": "EulerTransform",
        "Metric": "AdvancedMeanSquares",
        "Optimizer": "AdaptiveStochasticGradientDescent",
        "SP_a": [0.0001, 2],
        "ErodeMask": False,
    }


def test_yaml_scalars_mean_what_their_key_needs():
    spec = spec_from("extends: q2\nseed: '7'\ncheck: {enabled: no, max_folded: 1e-4}")
    assert (spec.seed, spec.check.enabled, spec.check.max_folded) == (7, False, 0.0001)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("extends: q2\nsead: 1", "unknown key 'sead'. Did you mean 'seed'"),
        ("stages: [elastix: afine]", "Did you mean 'affine'"),
        ("stages: [serch]", "Did you mean 'search'"),
        ("extends: q2\npreprocess: [sqr]", "Did you mean 'sqrt'"),
        ("extends: q2\nseed: many", "seed: .*integer"),
        ("extends: q2\nstages: {bspline: {with: {Metric: AdvancedMeanSquare}}}", "'AdvancedMeanSquares'"),
        ("extends: q2\nstages: {bspline: {with: {NumberOfResolutions: 3}}}", "Schedule has 5 values"),
        ("stages: [elastix: base]", "no Transform"),
        ("extends: q2\nseed: 1\nseed: 2", "line 3: the key 'seed' is a duplicate"),
        ("extends: ./mine.yaml", "cycle"),
        ("seed: 1", "stages: there are none"),
        ("extends: q2\nversion: 99", "newer"),
        ("seed: [1", "not valid YAML"),
        ("seed: !!python/object/apply:print [1]", "not allowed"),
        pytest.param(BOMB, "aliases", id="aliases"),
        pytest.param("seed: " + "[" * 5000, "nested deeper", id="nesting"),
        pytest.param("#" * 2_000_000, "limit of 1 MB", id="size"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}"):
        spec_from(text)


def test_a_misspelt_elastix_key_warns_and_a_rare_one_does_not(caplog):
    load_spec(
        "q2", {"stages.bspline.SigmoidInitialTime": 1, "stages.bspline.Metric0CheckNumberOfSamples": True}
    )
    assert not caplog.text
    load_spec("q2", {"stages.bspline.MaximumNumberOfIteration": 5})
    assert "Did you mean 'MaximumNumberOfIterations'" in caplog.text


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
