"""The report, in Chromium."""

from pathlib import Path

import numpy as np
import pytest
from support import only, write_points

MARKUP = "<img src=x onerror=alert(1)></script>"


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it raises an error, opens a dialog or fetches anything."""
    page, events = browser.new_page(), []
    for kind in ("pageerror", "dialog", "request"):
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))

    def open_page(path):
        page.goto(Path(path).resolve().as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    yield open_page
    page.close()
    assert len(events) == 1, events


def ids(page):
    return page.locator(".listing tbody td.id").all_inner_texts()


def test_the_table_starts_worst_first_and_sorts_and_filters(q2_run, visit):
    page = visit(q2_run.folder / "report.html")
    worst_first = [case["id"] for case in sorted(q2_run.cases, key=lambda case: -case["mean_error"])]
    assert page.inner_text("#ok") == "6"
    assert ids(page) == worst_first
    page.get_by_role("button", name="id", exact=True).click()
    assert ids(page) == sorted(worst_first)
    page.get_by_label("Filter").fill("_0003")
    assert ids(page) == [q2_run.cases[3]["id"]]
    page.get_by_label("Status").select_option("failed")
    assert ids(page) == []


def test_the_overlay_flicks_and_the_page_has_a_dark_side(q2_run, visit):
    page = visit(q2_run.folder / "report.html")
    frame = page.locator(".overlay .frame").first
    after = frame.screenshot()
    frame.click()
    assert frame.screenshot() != after
    colour = "getComputedStyle(document.body).color"
    light = page.evaluate(colour)
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(colour) != light


def test_ids_and_messages_stay_text(cli, visit, brain_slice):
    np.save("a.npy", brain_slice[0])
    write_points("p.csv", np.array([[80, 90]]))
    Path("pairs.csv").write_text(f"id,source,target,points\n{MARKUP},a.npy,a.npy,p.csv\nb,a.npy,<b>.npy,\n")
    cli(
        "run",
        "rigid",
        "--data",
        "pairs.csv",
        "--out",
        "out",
        *only("steps: {all: [translate: [0, 0]]}"),
        status=1,
    )
    page = visit("out/report.html")
    assert ids(page) == ["b", MARKUP]
    assert "<b>.npy: the file is missing" in page.inner_text(".first")


def test_stages_for_another_dimension_are_not_shown(cli, visit, brain_slice):
    np.save("a.npy", brain_slice[0])
    stages = "stages=[{dimension: 2, search: {}}, {name: deep, dimension: 3, search: {}, preprocess: [sqrt]}]"
    cli(
        "register",
        "a.npy",
        "a.npy",
        "--set",
        stages,
        "--set",
        "preprocess=[]",
        "--set",
        "fallback=[]",
        "--out",
        "out",
    )
    text = visit("out/report.html").inner_text("body")
    assert "search · 1 pair" in text
    assert "deep" not in text and "preprocessed" not in text


@pytest.mark.slow
def test_any_volume_is_drawn_in_three_planes(cli, visit, q3_set):
    cli("run", "q3", "--data", q3_set, "--out", "out", "--no-report")
    assert not Path("out/report.html").exists()
    cli("draw", "out", "SIM0001")
    boxes = [
        frame.bounding_box() for frame in visit("out/pairs/SIM0001.html").locator(".overlay .frame").all()
    ]
    expected = sorted([112 / 128, 112 / 80, 128 / 80])
    assert sorted(box["width"] / box["height"] for box in boxes) == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_a_segmentation_shows_dice_by_label(cli, visit):
    cli("run", "atlas", "--set", "dataset.slice={plane: axial}")
    assert visit("runs/atlas/report.html").locator("article .labels").first.inner_text().count("Dice 0.") == 4
