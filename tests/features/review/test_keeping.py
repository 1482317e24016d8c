"""The mending form, and Keep: what is in force is shown, and what was written by hand stays."""

import signal
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from features.review import test_backend, test_page
from features.review.test_page import drawn, press
from playwright.sync_api import expect
from support import RERUN, errors, moved, points_in, rotation

import elastix_pipeline as ep
from elastix_pipeline import InputError
from elastix_pipeline.features.review.attempt import Attempt

backend, visit = test_backend.backend, test_page.visit


def settled(opened):
    """The trials, once none is being worked on."""
    while any(trial["state"] != "done" for _, trial in opened.state()["trials"]):
        time.sleep(0.05)
    return dict(opened.state()["trials"])


def form_of(opened, at, **changes):
    return Attempt(**opened.form(opened.listing()["refs"][at]) | changes)


def mend(opened, at, form):
    ref = opened.listing()["refs"][at]
    opened.attempt(ref, form)
    (trial,) = settled(opened).values()
    opened.settle(ref, trial["key"], keep=True)
    return settled(opened)


def own_settings():
    return yaml.safe_load(Path("out/spec.yaml").read_text())["pairs"]


def write_by_hand(name, settings):
    spec = yaml.safe_load(Path("out/spec.yaml").read_text())
    spec["pairs"].setdefault(name, {}).update(settings)
    Path("out/spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))


@pytest.mark.slow
def test_what_is_written_by_hand_for_the_pair_stays_whenever_it_is_written(backend, cohort):
    opened, refs = backend()
    write_by_hand("turned", {"check.max_drift": 3})
    assert "spec.yaml has new settings for 'turned'" in "".join(backend()[0].state()["problems"])
    form = form_of(opened, 2, start="wide")
    assert form.settings == "check.max_drift=3"
    write_by_hand("turned", {"seed": 5})
    opened.attempt(refs[2], form)
    trial = settled(opened)["turned"]
    assert trial["tried"] == "a search at every angle, check.max_drift=3" and "seed: 5" in trial["remarks"][0]

    write_by_hand("turned", {"check.max_stretch": 9})
    opened.settle(refs[2], trial["key"], keep=True)
    assert "It is not kept" in settled(opened)["turned"]["remarks"][0] and errors()["turned"] > 20
    assert not mend(opened, 2, form) and errors()["turned"] < 1
    assert {"check.max_drift": 3, "seed": 5, "check.max_stretch": 9}.items() <= own_settings()[
        "turned"
    ].items()
    assert form_of(opened, 2).start == "wide" and "degrees" not in form_of(opened, 2).settings


@pytest.mark.slow
def test_the_form_shows_a_kept_start_and_two_keeps_are_queued(backend, cohort):
    opened, refs = backend()
    points = points_in("points.csv").tolist()
    for at, name in ((0, "near"), (2, "turned")):
        landmarks = {"source": points, "target": cohort[name].tolist()}
        opened.attempt(refs[at], form_of(opened, at, start="landmarks", landmarks=landmarks))
    trials = settled(opened)
    opened.settle(refs[0], trials["near"]["key"], keep=True)
    time.sleep(0.5)
    opened.settle(refs[2], trials["turned"]["key"], keep=True)
    assert not settled(opened) and max(errors()["near"], errors()["turned"]) < 1e-3

    form = form_of(opened, 2)
    assert (form.start, form.settings) == ("landmarks", "") and np.allclose(form.landmarks["source"], points)
    with pytest.raises(InputError, match="the spec 'rigid' would do nothing"):
        opened.attempt(opened.listing()["refs"][2], form_of(opened, 2, extends="rigid"))
    assert not mend(opened, 2, form_of(opened, 2, start="spec", extends="rigid"))
    assert own_settings()["turned"].keys() == {"extends", "landmarks"}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        ({"landmarks": {"source": [[5, 5]], "target": [[-3, 5]]}}, "landmark 1 lies outside the target"),
        (
            {"landmarks": {"source": [[5, 5]], "target": [[5, 5]]}, "start": "given"},
            "landmarks give the start",
        ),
        ({"model": "affine"}, "there are no landmarks to fit"),
    ],
)
def test_a_form_that_would_not_do_what_it_says_is_refused(backend, cohort, attempt, message):
    opened, refs = backend()
    with pytest.raises(InputError, match=message):
        opened.attempt(refs[0], Attempt(**attempt))


def test_a_folder_is_not_taken_for_a_manifest(backend, cohort):
    Path("moved").mkdir()
    Path("near.npy").rename("moved/near.npy")
    opened, refs = backend()
    assert "mend the paths in it" in opened.pair(refs[0])["problem"]
    with pytest.raises(InputError, match="Mend the paths in that manifest"):
        backend(data=Path("moved"))


@pytest.mark.slow
def test_ctrl_c_just_after_keep_finishes_it(cli, serve, visit, cohort):
    page = visit(serve("out"))
    press(page, "m")
    page.get_by_label("Start").select_option("wide")
    page.get_by_role("button", name="Register again").click()
    expect(page.locator("#tried")).to_have_text("Tried: a search at every angle.")
    page.get_by_role("button", name="Keep new").click()
    expect(page.locator("#told")).to_contain_text("is being written")
    serve.processes[0].send_signal(signal.SIGINT)
    serve.processes[0].wait()
    assert errors()["turned"] < 1 and "1 of 3 pairs to do" not in cli(*RERUN)


def search_widely(page, name):
    page.locator(f".tile[data-id='{name}']").click()
    press(page, "m")
    page.get_by_label("Start").select_option("wide")
    page.get_by_role("button", name="Register again").click()
    page.get_by_role("button", name="Keep new").click()
    expect(page.locator("#told")).to_have_text(f"{name} has its new result.")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stack", "template", "series"])
def test_a_member_of_a_group_is_mended_in_the_page(cli, serve, visit, section, kind):
    turned, motion = moved(section, rotation(120), np.zeros(2))
    images = [section, section + 1, section + 2, turned]
    # Its only search for 2D images is the series' own, and that for volumes must not be taken for one.
    Path("narrow.yaml").write_text(
        "stages: [{name: drift, dimension: 3, search: {}}, {elastix: near-rigid, adapt: {}}]\n"
        "check: {max_drift: 1, min_similarity: 0.3}\n"
    )
    if kind == "series":
        tifffile.imwrite("in.tif", np.array(images, np.float32), imagej=True, metadata={"axes": "TYX"})
        cli("run", "narrow.yaml", "--data", "in.tif", "--out", "out", "--set", "dataset.frame=0")
    else:
        Path("in").mkdir()
        for number, image in enumerate(images):
            np.save(f"in/{number}.npy", image)
        cli(kind, "in", "--spec", "narrow.yaml", "--out", "out", "--no-report")
    first, *_, last = [row["id"] for row in ep.decide("out").cases]
    points = np.array([[60.0, 60], [110, 70]])

    def miss():
        on_source = ep.load("out", first).map_points(points, to="source")
        return np.abs(ep.load("out", last).map_points(on_source) - motion(points)).max()

    assert miss() > 10
    page = visit(serve("out"))
    search_widely(page, last)
    assert miss() < 1.5
    drawn(page)


@pytest.mark.slow
def test_a_mend_keeps_the_channels_and_the_guides(cli, backend, section):
    for name, image in (("a", section), ("b", np.roll(section, 3, axis=1))):
        np.save(f"{name}.npy", image)
        np.save(f"{name}_guide.npy", np.uint8(image > image.mean()))
    further = ("--also", "a.npy", "b.npy", "--source-guide", "a_guide.npy", "--target-guide", "b_guide.npy")
    cli("register", "a.npy", "b.npy", *further, "--spec", "rigid", "--out", "out")
    opened, (ref,) = backend()
    assert not opened.pair(ref)["remarks"]
    mend(opened, 0, form_of(opened, 0, settings="weights.guides=0.5"))
    assert own_settings()["a"] == {"weights.guides": 0.5}
    (case,) = ep.decide("out").cases
    assert (case["status"], case["channels"], case["guides"]) == ("ok", 2, 1)
