"""Channels and guides through each way in, and what a run says of them."""

import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from slides import stained, write_slide
from support import bids_folder, central_points, distance, rows, slow, summary, texture

import elastix_pipeline as ep
from elastix_pipeline.core.spec import for_pair, load_spec

SHIFT = np.array([3, -2])
POINTS = central_points((64, 64))
ONE_STAGE = {
    "Transform": "TranslationTransform",
    "Metric": "AdvancedNormalizedCorrelation",
    "Registration": "MultiResolutionRegistration",
    "Optimizer": "AdaptiveStochasticGradientDescent",
    "ImageSampler": "RandomCoordinate",
    "NumberOfSpatialSamples": 500,
    "NumberOfResolutions": 1,
    "MaximumNumberOfIterations": 150,
}
SPEC = {"stages": [{"elastix": ONE_STAGE}], "check": {"enabled": False}}
TWO_METRICS = {
    "Metric": ["AdvancedNormalizedCorrelation"] * 2,
    "Registration": "MultiMetricMultiResolutionRegistration",
}


def shifted(voxels):
    return np.roll(voxels, SHIFT[::-1], axis=(-2, -1))


def error(found):
    return distance(found.map_points(POINTS), POINTS + SHIFT)


# Each channel has stripes along one axis, and so shows only half of the shift.
WAVE = np.sin(np.arange(64) * 2 * np.pi / 32).astype(np.float32)
ACROSS, DOWN = np.meshgrid(WAVE, WAVE)
LABELS = np.zeros((64, 64), np.uint8)
LABELS[10:28, 10:30] = 1
LABELS[36:54, 30:52] = 2


@pytest.fixture
def files():
    Path("spec.yaml").write_text(json.dumps(SPEC))
    for name, voxels in {
        "across": ACROSS,
        "down": DOWN,
        "labels": LABELS,
        "guide": (LABELS == 2) * 5,
    }.items():
        np.save(f"{name}_a.npy", voxels)
        np.save(f"{name}_b.npy", shifted(voxels))


def write_channels(path, voxels, names=("across", "down")):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, voxels, metadata={"axes": "CYX", "Channel": {"Name": list(names)}})


def row(**stems):
    """A manifest's row with a file on each side, for each of these suffixes of a column."""
    cells = {"source": "across_a.npy", "target": "across_b.npy"}
    for suffix, stem in stems.items():
        suffix = suffix.replace("second", "2")
        cells |= {f"source_{suffix}": f"{stem}_a.npy", f"target_{suffix}": f"{stem}_b.npy"}
    return cells


def test_python_takes_channels_and_guides():
    target = shifted(ACROSS)
    assert error(ep.register(ACROSS, target, spec=SPEC)) > 1
    assert error(ep.register(ACROSS, target, spec=SPEC, also=[(DOWN, shifted(DOWN))])) < 0.2
    assert (
        error(ep.register(ACROSS, target, spec=SPEC, source_guide=LABELS, target_guide=shifted(LABELS))) < 0.2
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"also": (DOWN, DOWN)}, r"Give also=\[\(source, target\)"),
        ({"also": [(DOWN,)]}, r"Give also=\[\(source, target\)"),
        ({"also": [(DOWN, None)]}, "the target_2: it is"),
        ({"source_guide": LABELS}, "need each other"),
        (
            {"also": [(DOWN, DOWN)] * 2, "spec": {"stages": [{"elastix": ONE_STAGE | TWO_METRICS}]}},
            "2 image metrics, and the pair has 3 channels",
        ),
    ],
)
def test_python_refuses_what_does_not_fit(arguments, message):
    with pytest.raises(ep.InputError, match=message):
        ep.register(ACROSS, ACROSS, **arguments)


def test_register_takes_repeated_channels_and_guides(cli, files):
    pair = ("register", "across_a.npy", "across_b.npy", "--spec", "spec.yaml", "--out", "out", "--no-report")
    guides = ("--source-guide", "labels_a.npy", "--target-guide", "labels_b.npy")
    cli(*pair, *("--also", "down_a.npy", "down_b.npy") * 2, *guides)
    assert error(ep.load("out")) < 0.2
    (case,) = rows("out/cases.csv")
    assert (case["channels"], case["guides"]) == ("3", "2")
    (digests,) = summary("out")["digests"]["inputs"].values()
    assert {"source_2", "target_3", "source_guide"} <= digests.keys()
    methods = Path("out/methods.md").read_text("utf-8")
    assert "3 channels entered" in methods and "2 corresponding labels" in methods
    assert "estimated from normalised cross-correlation, " in methods and "evidence" not in methods
    assert "need each other" in cli(*pair, *guides[:2], status=2)
    for short in (["--also", "down_a.npy"], ["--also=down_a.npy"], ["--also", "down_a.npy", *guides]):
        assert "takes two images" in cli(*pair, *short, status=2)


def test_a_dice_on_guiding_labels_is_marked(cli, files):
    pairs = [row(labels="labels", guide="guide") | {"id": "guided"}, row(labels="labels") | {"id": "plain"}]
    done = ep.run(SPEC, data=pairs, out="out", jobs=1)
    assert [case["guided_labels"] for case in rows("out/cases.csv")] == ["2", ""]
    assert [each["guided"].lower() for each in rows("out/overlap.csv")] == ["false", "true", "false", "false"]
    assert done.summary["scored_on_guides"] == 1 and done.cases[0]["unguided_dice"] == 1
    assert "no independent evidence" in Path("out/methods.md").read_text("utf-8")
    assert "their Dice is no evidence" in Path("out/report.html").read_text("utf-8")

    assert "their Dice is no evidence" in cli("run", "out/spec.yaml", "--out", "out", "--only", "plain")
    cli("review", "out", "--accept", "plain")
    case = rows("out/cases.csv")[0]
    assert (case["channels"], case["guides"], case["guided_labels"]) == ("1", "1", "2")


def test_a_run_is_refused_from_its_listing(files):
    with pytest.raises(ep.InputError, match=r"weights\.channels lists 3, but there are 2"):
        ep.run(SPEC, data=[row(second="absent")], out="out", overrides={"weights.channels": [1, 1, 1]})
    assert not Path("out/cases.csv").exists()


def test_idle_weights_are_told(files, caplog):
    overrides = {"weights.channels": [1, 2], "weights.guides": 2}
    ep.register(ACROSS, ACROSS, spec=SPEC, overrides=overrides)
    ep.run(SPEC, data=[row(second="down")], out="out", overrides=overrides, report=False)
    assert caplog.text.count("no pair has further channels") == 1
    assert caplog.text.count("no pair has guides") == 2


def test_a_shared_channel_is_told_also_of_a_stored_result(caplog):
    write_channels("a.ome.tif", np.stack([ACROSS, DOWN]), ["DAPI", "LAMP1"])
    write_channels("b.ome.tif", np.stack([DOWN, ACROSS]), ["TOM20", "DAPI"])
    for _ in range(2):
        done = ep.run(SPEC, data=[("a.ome.tif", "b.ome.tif")], out="out", report=False)
        assert done.cases[0]["message"].endswith("set dataset.channel to DAPI")
    assert "set dataset.channel to DAPI" in ep.register("a.ome.tif", "b.ome.tif", spec=SPEC).message
    assert caplog.text.count("set dataset.channel to DAPI") == 3


@pytest.mark.parametrize("channels", [[], [0, 1]])
def test_several_metrics_on_a_mean_are_told(channels, caplog):
    write_channels("a.ome.tif", np.stack([ACROSS, DOWN]))
    spec = SPEC | {"stages": [{"elastix": ONE_STAGE | TWO_METRICS}], "dataset": {"channels": channels}}
    ep.register("a.ome.tif", "a.ome.tif", spec=spec)
    assert ("each gets the same mean" in caplog.text) == (not channels)


@pytest.mark.parametrize("layout", ["folder", *slow("atlases")])
def test_listed_channels_serve_a_layout(layout):
    both = np.stack([ACROSS, DOWN])
    overrides = {"dataset.channels": ["across", "down"]}
    if layout == "folder":
        write_channels("reference.ome.tif", both)
        write_channels("data/one.ome.tif", shifted(both))
        ring = [[4, 4], [60, 4], [60, 60], [4, 60], [4, 4]]
        Path("mask.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
        overrides |= {"dataset.reference": "reference.ome.tif", "dataset.reference_mask": "mask.geojson"}
        overrides["write"] = "warped,replay"
    else:
        write_channels("data/subjects/images/one.ome.tif", both)
        write_channels("data/atlases/images/two.ome.tif", shifted(both))
        Path("data/atlases/labels").mkdir()
        tifffile.imwrite("data/atlases/labels/two.ome.tif", shifted(LABELS))
    done = ep.run(SPEC, data="data", out="out", overrides=overrides)
    assert done.cases[0]["channels"] == 2 and not done.summary.get("unwritten")
    assert error(ep.load("out", done.cases[0]["id"])) < 0.2


@pytest.mark.slow
def test_listed_channels_serve_bids():
    bids_folder("sub-01_T1w", "sub-01_T2w")
    volume = np.stack([texture((20, 24, 24), 2, seed) for seed in range(2)], axis=-1).astype(np.float32)
    for suffix, voxels in (("T1w", volume), ("T2w", np.roll(volume, 1, axis=2))):
        path = f"raw/sub-01/anat/sub-01_{suffix}.nii.gz"
        sitk.WriteImage(sitk.GetImageFromArray(voxels, isVector=True), path)
    filters = {"source": "suffix=T1w", "target": "suffix=T2w"}
    done = ep.run(SPEC, data="raw", out="out", overrides={"dataset.channels": [0, 1]}, **filters)
    assert done.cases[0]["channels"] == 2
    assert distance(ep.load("out").map_points([[12, 12, 10]]), [[13, 12, 10]]) < 0.2


@pytest.mark.parametrize("job", [ep.template, ep.stack])
def test_jobs_of_one_channel_refuse_several(job):
    for name in "ab":
        write_channels(f"data/{name}.ome.tif", np.stack([ACROSS, DOWN]))
    with pytest.raises(ep.InputError, match="registered on one channel"):
        job("data", out="out", overrides={"dataset.channels": [0, 1]})


@pytest.mark.slow
def test_a_slide_takes_channels_and_outlines_on_a_level(cli, files):
    pixels = stained((256, 256))
    for name, offset in (("a", (0, 0)), ("b", 2 * SHIFT)):
        write_slide(Path(f"{name}.ome.tif"), np.roll(pixels, offset[::-1], axis=(0, 1)))
        ring = np.add([[60, 60], [180, 70], [150, 190], [60, 60]], offset).tolist()
        Path(f"{name}.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    cli(
        *("register", "a.ome.tif", "b.ome.tif", "--spec", "spec.yaml", "--out", "out"),
        *("--source-guide", "a.geojson", "--target-guide", "b.geojson", "--source-mask", "a.geojson"),
        *("--set", "dataset.level=1", "--set", "dataset.channels=[red, blue]", "--write", "replay"),
    )
    (case,) = rows("out/cases.csv")
    assert (case["channels"], case["guides"]) == ("2", "1")
    assert distance(ep.load("out").map_points([[120, 100]]), [[120, 100] + 2 * SHIFT]) < 0.3


def test_a_series_refuses_several_channels():
    frames = np.stack([[ACROSS, DOWN]] * 3)
    tifffile.imwrite("frames.tif", frames, imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(ep.InputError, match="'series' data is registered on one channel"):
        ep.run(SPEC, data="frames.tif", out="out", overrides={"dataset.channels": [0, 1]})


def test_a_pair_with_another_method_keeps_the_weights():
    spec = load_spec("rigid", {"weights.channels": [3, 1], "pairs": {"a": {"extends": "affine"}}})
    assert for_pair(spec, "a").weights.channels == (3, 1)


def test_a_result_on_listed_channels_moves_any_image():
    both = np.stack([ACROSS, DOWN])
    write_channels("a.ome.tif", both)
    write_channels("b.ome.tif", shifted(both))
    found = ep.register("a.ome.tif", "b.ome.tif", spec=SPEC, overrides={"dataset.channels": "down,across"})
    inner = np.s_[8:-8, 8:-8]
    np.testing.assert_allclose(found.warped()[inner], np.moveaxis(both, 0, -1)[inner], atol=0.05)
    np.testing.assert_allclose(found.resample(shifted(DOWN), to="source")[inner], DOWN[inner], atol=0.05)
