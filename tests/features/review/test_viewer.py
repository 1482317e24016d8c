"""Reading one pair on the review page, in Chromium."""

import re
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from features.review import test_page
from features.review.test_page import click, drawn, press
from playwright.sync_api import expect
from slides import stained, write_slide
from support import column, fitted, itk_image, only, texture

pytestmark = pytest.mark.slow
visit = test_page.visit
COLOUR_AT = """([right, down]) => {
    const canvas = document.querySelector("canvas");
    const [x, y] = [canvas.width / 2 + right, canvas.height / 2 + down];
    return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
}"""


def colour_at(page, right, down):
    """In the first pane, so many of the screen's own pixels from its middle."""
    return page.evaluate(COLOUR_AT, [right, down])


def voxel_read(page):
    """The source's voxel in the readout, once that is up to date."""
    expect(page.locator("#readout")).to_have_attribute("aria-busy", "false")
    indices = re.search(r"voxel (\d+(?:, \d+)+)", page.locator("#readout").text_content())[1]
    return [int(index) for index in indices.split(", ")]


def click_middle(page):
    page.locator("canvas").first.click()
    return voxel_read(page)


def test_labels_and_the_jacobian_are_read_at_the_crosshair(cli, serve, visit, section):
    y, x = np.indices(section.shape)
    offsets = np.dstack([x - 100.0, y - 60.0])
    bulge = 1.5 * offsets * np.exp(-(offsets**2).sum(axis=2, keepdims=True) / (2 * 20**2))
    sitk.WriteImage(sitk.GetImageFromArray(bulge, isVector=True), "field.mha")
    labels = np.zeros(section.shape, np.uint8)
    labels[40:51, 30:51] = 17
    labels[90:101, 60:81] = 53
    np.save("a.npy", x + 1000 * y)
    np.save("labels.npy", labels)
    Path("pairs.csv").write_text("source,target,source_labels\na.npy,a.npy,labels.npy")
    Path("names.tsv").write_text("index\tname\n17\t<b>Left</b>\n53\tRight\n")
    settings = *only("initial: field.mha"), "--set", "dataset.label_names=names.tsv"
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", "--no-report", "--write", "labels", *settings)
    page = visit(serve("out"))
    readout = page.locator("#readout")
    all_labels = drawn(page)
    click(page, 0, (35, 42), section.shape[::-1])
    expect(readout).to_contain_text("voxel 35, 42 no pixel size value 42035 label 17 <b>Left</b>")

    press(page, "o", "o")
    expect(readout).to_contain_text("label 53 Right")
    assert voxel_read(page) == [70, 95]
    alone = drawn(page)
    page.locator("#label-list [aria-pressed=true]", has_text="53 Right").click()
    assert drawn(page) not in (alone, all_labels)

    press(page, "Shift+J")
    expect(readout).to_contain_text("Jacobian 6.2")
    assert voxel_read(page) == [100, 60]
    expect(page.locator("#extremes")).to_contain_text("largest 6.2")
    expect(page.locator("#scale")).to_contain_text("≥8")
    press(page, "Shift+J")
    smallest = re.search(r"smallest (\S+)", page.inner_text("#extremes"))[1]
    expect(readout).to_contain_text(f"Jacobian {smallest}")


def test_keys_and_a_trackpad_move_through_a_volume_as_meant(cli, serve, visit):
    sitk.WriteImage(itk_image(texture((41, 41, 41), 2), (1, 1, 1)), "a.nii.gz")
    fitted(cli, "a.nii.gz", "a.nii.gz", (0, 0, 0))
    page = visit(serve("out"))
    drawn(page, panes=3)
    i, j, k = voxel_read(page)
    page.locator("canvas").nth(2).hover()
    press(page, "ArrowUp")
    assert voxel_read(page) == [i, j, k + 1]

    page.evaluate("""() => {
        const swipe = Array.from({ length: 31 }, () => new WheelEvent("wheel", { deltaY: 4 }));
        for (const event of swipe) document.querySelector("canvas").dispatchEvent(event);
    }""")
    assert voxel_read(page) == [i, j, k - 2]  # one slice at once, and two for the next 120 pixels

    press(page, "+", "+", "Shift+ArrowRight", "Shift+ArrowRight", "Shift+ArrowDown")
    centred = click_middle(page)
    assert centred[:2] == [25, 23]  # each step is an eighth of the 20.5 voxels in view
    page.locator("canvas").first.click(position={"x": 30, "y": 30})
    press(page, "+", "+")
    assert click_middle(page) == centred


def test_bright_field_has_the_caption_s_colours_and_a_visible_crosshair(cli, serve, visit):
    glass = np.ones((100, 100))
    glass[30:70, 10:40] = 0
    np.save("a.npy", glass)
    np.save("b.npy", glass[:, ::-1])
    fitted(cli, "a.npy", "b.npy", (0, 0))
    page = visit(serve("out"))
    drawn(page)
    expect(page.locator("#key")).to_contain_text("The source is orange")
    assert colour_at(page, -80, 50) == [255, 128, 0]
    assert colour_at(page, 80, 50) == [0, 128, 255]
    press(page, "8")
    drawn(page)
    click_middle(page)
    across_the_line = [colour_at(page, 130, down)[0] for down in range(-8, 9)]
    assert max(across_the_line) == 255 and min(across_the_line) < 200


@pytest.mark.parametrize("method", ["pair", "slice", "readout"])
def test_what_failed_is_asked_for_again(serve, visit, cohort, method):
    page = visit(serve("out"))
    page.route(f"**/{method}", lambda route: route.abort())
    with page.expect_event("requestfailed"):
        press(page, "Enter")
    page.wait_for_timeout(500)
    page.unroute(f"**/{method}")
    expect(page.locator("#readout")).to_contain_text("Source voxel")
    page.wait_for_function(f"() => ({COLOUR_AT})([40, 60]).some(Boolean)")
    assert sum(colour_at(page, 40, 60)) > 100


def test_a_stack_is_counted_in_its_own_order_and_its_panes_are_named(cli, serve, visit):
    cli("simulate", "stack", "--out", "slides", "--count", 3)
    cli("stack", "slides", "--out", "out", "--thickness", 1, "--no-report")
    page = visit(serve("out"))
    page.get_by_label("Sort by").select_option("at")
    page.get_by_label("Reverse the order").click()
    page.locator(".tile").last.dblclick()
    drawn(page)
    press(page, "1")
    expect(page.locator("#name")).to_have_text("section1 1 of 3 (no. 3 on the sheet)")
    expect(page.locator("canvas")).to_have_attribute("aria-label", "Overlay: section1 over section2")
    expect(page.locator("#readout")).to_contain_text("no pixel size")
    press(page, ".", "6")
    expect(page.locator("#name")).to_have_text("section2 2 of 3")
    nearest_good = "section1" if column("out/cases.csv", "status")["section1"] == "ok" else "section3"
    expect(page.locator("canvas").first).to_have_attribute("aria-label", f"Source: {nearest_good}")
    expect(page.locator("canvas").last).to_have_attribute("aria-label", "Target: section2")


def test_keep_is_in_view_and_the_page_fits_a_narrow_window(serve, visit, cohort):
    page = visit(serve("out"))
    for keys in ([], ["Enter"], ["m"]):
        press(page, *keys)
        for width in (940, 800, 500):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width
    page.set_viewport_size({"width": 1280, "height": 800})
    page.get_by_label("Start").select_option("wide")
    page.get_by_role("button", name="Register again").click()
    expect(page.locator("#readout")).to_contain_text("New target voxel")
    for height in (800, 500):
        page.set_viewport_size({"width": 1280, "height": height})
        expect(page.get_by_role("button", name="Keep new")).to_be_in_viewport(ratio=1)


def test_a_slide_is_zoomed_into_at_a_pixel_ratio_of_two(cli, serve, browser):
    pixels = stained((600, 1200), 1)
    write_slide("a.ome.tif", pixels)
    write_slide("b.ome.tif", np.roll(pixels, (30, 50), (0, 1)))
    fitted(cli, "a.ome.tif", "b.ome.tif", [50, 30], "--set", "dataset.level=2")
    with browser.new_context(viewport={"width": 1280, "height": 800}, device_scale_factor=2) as context:
        page = context.new_page()
        page.goto(serve("out"))
        drawn(page)
        press(page, "7", "p", *"+" * 10)
        drawn(page)
        canvas = page.locator("canvas")
        box = canvas.bounding_box()
        assert canvas.evaluate("canvas => canvas.width") == 2 * round(box["width"])
        pixel = 32 * box["width"] / 1200  # the slide's, in CSS pixels; its middle is at (599.5, 299.5)
        canvas.click(position={"x": box["width"] / 2 - 5.5 * pixel, "y": box["height"] / 2 - 3.5 * pixel})
        assert voxel_read(page) == [594, 296]
        expect(page.locator("#readout")).to_contain_text("RGB {}, {}, {}".format(*pixels[296, 594]))
        for right, down in ((0, 0), (3, 2), (9, 6)):
            shown = colour_at(page, 2 * pixel * (right + 0.5), 2 * pixel * (down + 0.5))
            assert np.abs(np.array(shown) - pixels[300 + down, 600 + right]).max() <= 1
