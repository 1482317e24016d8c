"""What the page is sent: slices that show the stored geometry, for every kind of run."""

import base64
import contextlib
import io
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from slides import stained, write_slide
from support import (
    RERUN,
    ROOT,
    column,
    errors,
    fitted,
    itk_image,
    only,
    points_in,
    stored_stages,
    summary,
    warped,
    write_points,
)

from elastix_pipeline import InputError
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.review import Cohort
from elastix_pipeline.features.review.attempt import Attempt
from elastix_pipeline.features.review.backend import Backend
from elastix_pipeline.features.review.saving import Change
from elastix_pipeline.features.review.slices import Cut
from elastix_pipeline.features.review.thumbnails import thumbnail

RELEASED = ROOT / "tests/released"


@pytest.fixture
def backend():
    with contextlib.ExitStack() as stack:

        def at(folder="out", **moved):
            opened = stack.enter_context(
                contextlib.closing(Backend(Cohort(RunFolder(Path(folder).resolve()), FEATURES, **moved)))
            )
            return opened, opened.listing()["refs"]

        yield at


def layers(backend, ref, *wanted, plane=0, at=0, **more):
    """The whole slice at one pixel a voxel."""
    size = backend.pair(ref)["spaces"][more.get("space", "source")]["size"]
    right, down = [(0, 1), (0, 2), (1, 2)][plane]
    shape = size[right], size[down]
    answer = backend.slice(
        ref, Cut(plane=plane, at=at, box=(0, 0, *shape), pixels=shape, layers=wanted, **more)
    )
    pictures = {name: value for name, value in answer.items() if str(value).startswith("data:")}
    return answer | {
        n: np.asarray(Image.open(io.BytesIO(base64.b64decode(v.partition(",")[2]))))
        for n, v in pictures.items()
    }


def decide(backend, name, ref, value):
    """Why the decision was refused, if it was."""
    change = Change(key=f"{name} {value}", id=name, ref=ref, field="decision", value=value, expected="")
    return backend.decide([change])["refusals"][change.key]


def likeness(drawn):
    return np.corrcoef(drawn["source"].ravel(), drawn["target"].ravel())[0, 1]


def test_a_warp_is_drawn_from_the_store(cli, backend, section):
    source, back = warped(section)
    y, x = np.indices(section.shape)
    points = np.column_stack([x.ravel(), y.ravel()]).astype(float)
    sitk.WriteImage(
        sitk.GetImageFromArray((back(points) - points).reshape(*x.shape, 2), isVector=True), "field.mha"
    )
    np.save("a.npy", source)
    np.save("b.npy", section)
    cli("register", "a.npy", "b.npy", "--out", "out", "--no-report", *only("initial: field.mha"))
    stages, (opened, [ref]) = stored_stages("out"), backend()
    after = layers(opened, ref, "source", "target", "jacobian", "grid", "edges")
    assert likeness(after) > 0.995 and likeness(layers(opened, ref, "source", "target", before=True)) < 0.9
    volume = 1 - (3 / 22) ** 2 * np.cos(x / 22) * np.cos(y / 22)
    shown = np.where(after["jacobian"][..., 0] == 255, 1, -1) * after["jacobian"][..., 3] / 255 / 0.8
    assert np.abs(shown - np.log2(volume))[10:-10, 10:-10].max() < 0.008
    line = np.array(after["grid"].split("M")[5].split(), float).reshape(-1, 2) - 0.5
    assert np.ptp(back(line)[:, 0]) < 0.3 < np.ptp(line[:, 0])  # it is straight on the target
    assert 0.01 < after["edges"][..., 3].mean() / 255 < 0.1 and stored_stages("out") == stages


@pytest.mark.parametrize("order", ["LPS", "RAI", "PIR", "SLA"])
def test_the_patient_s_left_is_marked_where_it_is_drawn_however_the_file_stores_it(cli, backend, order):
    voxels = np.zeros((10, 14, 18), np.float32)
    voxels[7, 3, 15] = 1  # to the left, the front and the top
    sitk.WriteImage(sitk.DICOMOrient(itk_image(voxels, (1, 2, 3)), order), "a.nii.gz")
    fitted(cli, "a.nii.gz", "a.nii.gz", (0, 0, 0))
    opened, [ref] = backend()
    space = opened.pair(ref)["spaces"]["source"]
    assert (space["sides"], space["spacing"]) == (["RL", "AP", "SI"], [1, 2, 3])
    for plane, at, row_and_column in ((0, 2, [3, 15]), (1, 3, [2, 15]), (2, 15, [2, 3])):
        drawn = layers(opened, ref, "target", plane=plane, at=at)["target"]
        assert np.argwhere(drawn > 128).tolist() == [row_and_column]


def test_a_file_that_does_not_say_has_no_sides_and_a_stain_keeps_its_colours(cli, backend):
    stain = np.random.default_rng(0).integers(40, 200, (20, 30, 3), np.uint8)
    Image.fromarray(stain).save("a.png")
    fitted(cli, "a.png", "a.png", (2, 0))
    opened, [ref] = backend()
    assert opened.pair(ref)["spaces"]["source"]["sides"] == ["", ""]
    assert np.array_equal(layers(opened, ref, "target")["target"][:, :-2], stain[:, 2:])
    darker = layers(opened, ref, "source", windows={"source": (0, 2)})["source"]
    assert np.abs(darker - stain / 2).max() <= 0.5


def test_a_changed_result_cannot_be_decided_unseen(cli, backend, cohort):
    opened, refs = backend()
    assert not decide(opened, "turned", refs[2], "rejected")
    cli(*RERUN, "--only", "turned", "--set", "stages.search.degrees_2d=180")
    assert "has changed since the page showed it" in decide(opened, "turned", refs[2], "accepted")
    assert opened.state()["decisions"] == [["turned", "", "", "rejected"]]


def test_moved_or_replaced_images_are_named(backend, cohort):
    Path("moved").mkdir()
    for path in [*Path().glob("*.npy"), *Path().glob("*.csv")]:
        path.rename("moved" / path)
    opened, refs = backend()
    assert "--data" in opened.listing()["problem"] and "--data" in opened.pair(refs[0])["problem"]
    Path("moved/007.npy").replace("moved/turned.npy")
    opened, refs = backend(data=Path("moved"))
    assert likeness(layers(opened, refs[0], "source", "target")) > 0.95
    assert "007.npy: the file is missing" in opened.pair(refs[1])["problem"]
    assert "turned.npy is not the image that was registered" in opened.pair(refs[2])["remarks"][0]


@pytest.mark.parametrize(
    "attempt",
    [
        {"extends": "./mine.yaml"},
        {"settings": "stages=[initial: out]"},
        {"settings": "stages=[elastix: mine.yaml]"},
        {"settings": "stages.more={after: search, elastix: {extends: /etc/hosts}}"},
    ],
)
def test_the_page_cannot_name_a_file(backend, cohort, attempt):
    opened, refs = backend()
    with pytest.raises(InputError, match="cannot name files"):
        opened.attempt(refs[0], Attempt(**attempt))


@pytest.mark.parametrize(
    ("run", "data"),
    [
        ("0.8.0/cohort", "pairs.csv"),
        ("0.8.0/series", "frames.tif"),
        ("0.8.0/stack", "sections"),
        ("0.8.0/template", "members"),
        ("0.8.0/atlas", "heads"),
        ("0.8.0/bids", "raw"),
        ("0.2.0/written", "labelled.csv"),
        ("0.1.0/cohort", "pairs.csv"),
    ],
)
def test_every_kind_of_run_is_drawn_as_earlier_releases_left_it(backend, run, data):
    shutil.copytree(RELEASED / run, "out")
    opened, refs = backend(data=(RELEASED / run).parent / "data" / data)
    assert Image.open(io.BytesIO(thumbnail(opened.cohort.now(), refs[0], "edges"))).width >= 200
    assert opened.listing()["in_order"] == run.endswith(("series", "stack"))
    for result in opened.cohort.now().run.pairs:
        ref = refs[list(opened.cohort.now().run.results).index(result.id)]
        if result.status == "ok":
            pair = opened.pair(ref)
            at = round([*pair["spaces"]["source"]["focus"], 0][2])
            assert not pair["remarks"] and abs(likeness(layers(opened, ref, "source", "target", at=at))) > 0.5


def test_mirrored_landmarks_mend_a_pair_that_can_be_accepted_while_it_is_written(
    cli, backend, cohort, section
):
    points = points_in("points.csv")
    np.save("turned.npy", section[:, ::-1])
    write_points("turned.csv", mirrored := points * [-1, 1] + [section.shape[1] - 1, 0])
    cli(*RERUN)
    opened, refs = backend()

    def trials_once(is_settled):
        while not is_settled(trials := dict(opened.state()["trials"])):
            time.sleep(0.1)
        return trials

    opened.attempt(refs[2], Attempt(landmarks={"source": points.tolist(), "target": mirrored.tolist()}))
    trial = trials_once(lambda trials: trials["turned"]["state"] == "done")["turned"]
    opened.settle(refs[2], trial["key"], keep=True)
    assert not decide(opened, "turned", trial["key"], "accepted")
    assert not trials_once(lambda trials: not trials or trials["turned"]["state"] == "done")
    assert errors()["turned"] < 1e-6 and opened.state()["decisions"] == [["turned", "accepted", "", ""]]


def test_a_slide_is_zoomed_into_down_to_its_own_pixels(cli, backend):
    pixels = stained((600, 1200), 1)
    write_slide("a.ome.tif", pixels)
    write_slide("b.svs", np.roll(pixels, (30, 50), (0, 1)), "svs")
    fitted(cli, "a.ome.tif", "b.svs", [50, 30], "--set", "dataset.level=2")
    opened, (ref,) = backend()
    assert opened.pair(ref)["spaces"]["source"]["size"] == (1200, 600) and not opened.pair(ref)["remarks"]
    answer = opened.slice(ref, Cut(box=(700, 200, 800, 290), pixels=(400, 360), layers={"source", "target"}))
    for side in ("source", "target"):
        shown = Image.open(io.BytesIO(base64.b64decode(answer[side].partition(",")[2])))
        assert np.abs(np.asarray(shown).astype(int) - pixels[200:290, 700:800]).max() <= 1


def test_the_tables_follow_an_edited_file_as_soon_as_the_review_starts(backend, cohort):
    Path("out/review.csv").write_text("id,decision\n7,rejected\nnobody,rejected\n")
    opened, _ = backend()
    assert column("out/cases.csv", "decision")["007"] == "rejected" and summary("out")["rejected"] == 1
    assert "line 3 decides nothing" in "".join(opened.state()["problems"])
