"""The review page, in Chromium."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from playwright.sync_api import expect
from support import RERUN, column, errors, kill, only, points_in, reposed, rotation, world, write_points

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


@pytest.fixture
def visit(browser):
    """Opens a tab, and fails the test if one raises an error, opens a dialog or asks another host."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 700}), []

    def open_tab(address):
        page, origin = context.new_page(), address.partition("?")[0]
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda event: faults.append(event))
        page.on("request", lambda asked: origin in asked.url or faults.append(asked.url))
        page.goto(address)
        page.wait_for_selector(".tile:visible, canvas")
        return page

    yield open_tab
    context.close()
    assert not faults


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def drawn(page, panes=1):
    """The first pane, once all are up to date."""
    expect(page.locator("canvas[aria-busy=false]:visible")).to_have_count(panes)
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def listed(page):
    return page.eval_on_selector_all(".tile", "tiles => tiles.map(tile => tile.dataset.id)")


def click(page, pane, voxel, size, spacing=(1, 1)):
    """At a voxel of an image that fills its pane."""
    canvas = page.locator("canvas").nth(pane)
    box = np.array([canvas.bounding_box()[side] for side in ("width", "height")])
    scale = (box / np.multiply(size, spacing)).min() * np.array(spacing)
    x, y = box / 2 + (np.array(voxel) - (np.array(size) - 1) / 2) * scale
    canvas.click(position={"x": x, "y": y})


def test_a_cohort_is_judged_by_keyboard_and_nothing_is_lost(serve, visit, cohort):
    address = serve("out")
    page, second = visit(address), visit(address)
    assert listed(page)[0] == "turned"
    press(page, "n")
    page.keyboard.type(MARKUP)
    press(page, "Enter", "r", "a", "u")
    expect(page.locator("#told")).to_contain_text("undone")
    assert column("out/review.csv", "decision") == {"turned": "rejected"}
    expect(page.locator(".tile img")).to_have_count(3)
    press(page, "Shift+A")
    expect(second.locator("#progress")).to_have_text("3 of 3 decided: 2 accepted, 1 rejected")
    expect(second.get_by_label("Note")).to_have_value(MARKUP)

    press(page, "/")
    page.keyboard.type("mean_error < 5")
    assert sorted(listed(page)) == ["007", "near"]
    page.get_by_label("Sort by").select_option("id")
    page.get_by_label("Reverse the order").click()
    assert listed(page) == ["near", "007"]

    kill(serve.processes[0])
    press(page, "r")
    expect(page.get_by_role("alert")).to_contain_text("Not saved: near rejected")
    expect(visit(serve("out")).locator("#progress")).to_contain_text("1 accepted, 2 rejected")


@pytest.mark.slow
def test_every_way_of_looking_shows_something_else(serve, visit, cohort):
    page = visit(serve("out"))
    press(page, "End", "Enter")
    seen = {drawn(page)}
    for key in "3457pbgj]+8":
        press(page, key)
        seen.add(drawn(page))
    assert len(seen) == 11  # all but the Jacobian, which is 1 throughout
    press(page, "6")
    drawn(page, panes=2)
    press(page, "Home")
    expect(page.locator("aside")).to_contain_text("turned.npy")
    expect(page.locator("#verdict")).to_contain_text("suspect")


@pytest.mark.slow
def test_landmarks_mend_a_pair_for_good(cli, serve, visit, cohort, section):
    page, before = visit(serve("out")), errors()
    press(page, "r", "Home", "m")
    drawn(page, panes=2)
    page.get_by_label("Settings").fill("check.max_drif=1")
    page.get_by_role("button", name="Register again").click()
    expect(page.locator("#hint")).to_contain_text("Did you mean 'max_drift'")
    page.get_by_label("Settings").fill("")
    for here, there in zip(points_in("points.csv"), cohort["turned"], strict=True):
        click(page, 0, here, section.shape[::-1])
        click(page, 1, there, section.shape[::-1])
    press(page, "Enter")
    expect(page.locator("#choice")).to_be_visible()
    drawn(page, panes=2)
    assert errors() == before
    press(page, "k")
    expect(page.locator("#verdict")).to_contain_text("It was rejected, but its result has changed")
    expect(page.locator("#trial")).to_be_hidden()
    mended = errors()
    assert mended["turned"] < 0.5 and mended | {"turned": before["turned"]} == before

    press(page, "ArrowRight", "m")
    page.get_by_label("Start").select_option("wide")
    page.get_by_role("button", name="Register again").click()
    page.get_by_role("button", name="Keep old").click()
    expect(page.locator("#trial")).to_be_hidden()
    assert "pairs to do" not in cli(*RERUN).replace("0 of 3 pairs to do", "") and errors() == mended


@pytest.mark.slow
def test_three_planes_scroll_together_and_take_landmarks(cli, serve, visit, second_visit):
    source = second_visit[0]
    target, motion = reposed(source, rotation([0, 0, 0]), np.array([30.0, -20, 12]))
    sitk.WriteImage(source, "a.nii.gz")
    sitk.WriteImage(sitk.DICOMOrient(target, "ASR"), "b.nii.gz")
    write_points("a.csv", points := world(source, [[50, 60, 20], [70, 50, 15]]))
    write_points("b.csv", motion(points))
    files = "a.nii.gz", "b.nii.gz", "--points", "a.csv", "--truth", "b.csv"
    cli("register", *files, "--out", "out", *only("search: {shift: 1}"))
    page = visit(serve("out"))
    first = drawn(page, panes=3)
    size = source.GetSize()
    click(page, 1, (50, 9), (size[0], size[2]), (2, 4))
    expect(page.locator("#position")).to_contain_text("slice 10 of 40")
    assert drawn(page, panes=3) != first
    press(page, "m")
    drawn(page, panes=6)
    for axial in (0, 3):
        click(page, axial + 1, (40, 12), (size[0], size[2]), (2, 4))
        click(page, axial, (50, 70), size[:2], (2, 2))
    press(page, "Enter")
    page.get_by_role("button", name="Keep new").click()
    expect(page.locator("#trial")).to_be_hidden()
    assert errors()["a"] < 0.5 and Path("out/report.html").exists()


@pytest.mark.slow
def test_a_stack_is_flipped_through_at_one_place(cli, serve, visit):
    cli("simulate", "stack", "--out", "slides", "--count", 5)
    cli("stack", "slides", "--out", "out", "--thickness", 1, "--no-report")
    page = visit(serve("out"))
    page.get_by_label("Sort by").select_option("at")
    page.locator(".tile").first.dblclick()
    drawn(page)
    press(page, "7", "+", "+")
    first = drawn(page)
    press(page, ".")
    expect(page.locator("#name")).to_contain_text("section2")
    assert drawn(page) != first and "zoom 2×" in page.inner_text("#position")
