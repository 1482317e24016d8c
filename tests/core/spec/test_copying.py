"""`copy`."""

from pathlib import Path

import pytest
from support import ROOT

from elastix_pipeline.core.spec import load_spec


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "experiments").iterdir()))
def test_a_copy_is_the_same_spec_and_stands_alone(cli, name):
    cli("copy", name, "my maps")
    copied = load_spec("my maps/spec.yaml")
    assert copied == load_spec(name)
    assert {origin.file.parent.name for origin in copied.origins.values()} == {"my maps"}
    assert all(path.read_text("utf-8").startswith("# ") for path in Path("my maps").iterdir())
    assert "would be overwritten" in cli("copy", name, "my maps", status=2)


def test_a_user_s_spec_is_copied_with_all_that_it_names(cli):
    Path("parameter_maps").mkdir()
    Path("parameter_maps/bspline.yaml").write_text("extends: bspline\nSP_A: 3")
    Path("my map.txt").write_text(
        '(Transform "EulerTransform")\n(Metric "AdvancedMeanSquares")\n(Optimizer "Powell")'
    )
    Path("mine.yaml").write_text(
        "extends: 'q2'  # näive\ndataset: {path: scans}\nstages:\n  euler: {elastix: &m my map.txt}\n"
        "  affine: {elastix: {extends: affine, SP_A: 2}}\nfallback: [elastix: *m]",
        "utf-8",
    )
    cli("copy", "mine.yaml", "there")
    before = load_spec("mine.yaml")
    for path in ("my map.txt", "parameter_maps/bspline.yaml"):
        Path(path).unlink()
    assert load_spec("there/spec.yaml") == before
