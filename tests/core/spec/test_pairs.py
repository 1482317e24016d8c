"""One pair's own settings."""

import itertools
from pathlib import Path

import pytest

from elastix_pipeline import InputError
from elastix_pipeline.core.spec import for_pair, load_spec, spec_text
from elastix_pipeline.core.spec.copying import copy_spec
from elastix_pipeline.core.spec.pairs import settings_between


def method(spec):
    return spec.model_dump(exclude={"pairs", "dataset", "series", "fusion", "template", "stack", "timeout"})


@pytest.mark.parametrize(
    "own",
    [
        "{check.max_drift: 2, stages.rigid.MaximumNumberOfIterations: 7, stages.near: null}",
        "{check: {max_drift: 2}, stages: {rigid: {MaximumNumberOfIterations: 7}, near: null}}",
    ],
)
def test_they_act_as_set_does_on_that_pair_alone_and_survive_spec_yaml(own):
    Path("mine.yaml").write_text(f"extends: affine\npairs:\n  scan.1: {own}\n")
    Path("again.yaml").write_text(spec_text(load_spec("mine.yaml")))
    settings = {"check.max_drift": 2, "stages.rigid.MaximumNumberOfIterations": 7, "stages.near": None}
    for spec in map(load_spec, ("mine.yaml", "again.yaml")):
        assert method(for_pair(spec, "scan.1")) == method(load_spec("affine", settings))
        assert method(for_pair(spec, "scan")) == method(load_spec("affine"))


def test_set_adds_to_a_pair_s_settings_and_null_removes_them():
    Path("mine.yaml").write_text("extends: affine\npairs: {a.b: {seed: 1}, c: {seed: 2}}")
    spec = load_spec("mine.yaml", {"pairs.a.b.check.max_drift": "3", "pairs.c": None})
    assert spec.pairs == {"a.b": {"seed": 1, "check.max_drift": 3}, "c": {}}


def test_a_pair_s_files_are_found_from_its_spec_and_from_a_copy(monkeypatch):
    Path("lab").mkdir()
    Path("lab/other.yaml").write_text("extends: rigid\nseed: 9")
    own = "{extends: other.yaml, stages.start: {before: landmarks, initial: start.tfm}}"
    Path("lab/mine.yaml").write_text(f"extends: affine\npairs: {{a: {own}}}")
    copy_spec("lab/mine.yaml", Path("copy"))
    for path in ("lab/mine.yaml", "copy/spec.yaml"):
        found = for_pair(load_spec(path), "a")
        assert (found.seed, found.initial) == (9, Path("lab/start.tfm").resolve())


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ("{dataset.channel: 1}", "mine.yaml:2: pairs.a: 'dataset' concerns the whole run"),
        ("{check.max_drif: 1}", "pairs.a: check: unknown key 'max_drif'. Did you mean 'max_drift'"),
        ("{stages.warp.seed: 1}", "there is no entry 'warp'"),
        ("{landmarks: {source: [[1, 2]], target: []}}", "as many target points as source points"),
        ("rigid", "expected a pair's id, and under it keys of the spec"),
    ],
)
def test_a_mistake_names_the_pair(own, message):
    Path("mine.yaml").write_text(f"extends: affine\npairs: {{a: {own}}}")
    with pytest.raises(InputError, match=message):
        for_pair(load_spec("mine.yaml"), "a")


def test_the_settings_between_two_specs_turn_one_into_the_other():
    edits = {
        "stages.near.min_gain": None,
        "stages.rigid.MaximumNumberOfIterations": 7,
        "check.max_doubt": None,
    }
    specs = [load_spec("affine"), load_spec("affine", edits), load_spec("q2"), load_spec("q3-mi")]
    for base, wanted in itertools.permutations(specs, 2):
        own = settings_between(base, wanted)
        assert method(for_pair(base.changed(pairs={"a": own}), "a")) == method(wanted)
    assert len(settings_between(*specs[:2])) == 3
