"""What the page is told of a voxel, against values that are worked out without the package."""

import base64
import contextlib
import io
import re
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from scipy.spatial.distance import cdist, pdist
from skimage.color import rgb2lab
from slides import stained, write_slide
from support import fitted, itk_image, only, rotation

from elastix_pipeline import InputError
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.report.colours import label_colours
from elastix_pipeline.features.report.overlays import bright_field_sides
from elastix_pipeline.features.review import Cohort, jacobian
from elastix_pipeline.features.review.backend import Backend
from elastix_pipeline.features.review.readout import Probe
from elastix_pipeline.features.review.slices import Cut
from elastix_pipeline.features.review.thumbnails import thumbnail
from elastix_pipeline.geometry import Grid, Image, Transform
from elastix_pipeline.geometry.fields import volume_change
from elastix_pipeline.geometry.transform import Spline


@contextlib.contextmanager
def reviewed():
    """The backend of the run `out`, and its first result."""
    with contextlib.closing(Backend(Cohort(RunFolder(Path("out").resolve()), FEATURES))) as backend:
        yield backend, backend.listing()["refs"][0]


def read(**probe):
    with reviewed() as (backend, ref):
        return backend.readout(ref, Probe(**probe))


def decoded(address):
    return np.asarray(Pillow.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))


def numbered_volume():
    """Oblique and anisotropic, with another value in each voxel. It is stored nearest to LPS."""
    voxels = np.arange(10 * 14 * 18, dtype=np.float32).reshape(10, 14, 18) - 1000.5
    return itk_image(voxels, (1, 2, 3), (-7, -11, -9), rotation([5, -8, 10]))


@pytest.mark.parametrize(("source_order", "target_order"), [("PIR", "SLA"), ("RAS", "LPS")])
def test_voxels_are_the_file_s_own_and_millimetres_are_lps(cli, source_order, target_order):
    volume = numbered_volume()
    files = {
        "source": sitk.DICOMOrient(volume, source_order),
        "target": sitk.DICOMOrient(volume, target_order),
    }
    for side, image in files.items():
        sitk.WriteImage(image, f"{side}.nii.gz")
    shift = np.array([2.2, -3.9, 3.1])
    fitted(cli, "source.nii.gz", "target.nii.gz", shift)
    point = np.array(volume.TransformIndexToPhysicalPoint((5, 6, 7)))
    on_screen = [5, 6, 2]  # the screen counts slices from the top
    answer = read(voxel=on_screen)
    for side, position in (("source", point), ("target", point + shift)):
        index = files[side].TransformPhysicalPointToIndex(position.tolist())
        assert answer[side]["voxel"] == list(index)
        assert answer[side]["values"] == [files[side][index]]
        assert answer[side]["position"]["mm"] == pytest.approx(position, abs=1e-3)
        assert answer[side]["position"]["axes"] == "LPS"
    assert answer["jacobian"] == pytest.approx(1)
    assert read(voxel=on_screen, before=True)["target"]["values"] == answer["source"]["values"]
    assert read(voxel=on_screen, space="target")["target"]["values"] == answer["source"]["values"]
    assert read(voxel=[17, 0, 0])["target"] is None
    with pytest.raises(InputError, match="3 indices"):
        read(voxel=[1, 2])


def test_a_slice_is_read_in_the_voxels_of_its_volume(cli):
    image = sitk.DICOMOrient(numbered_volume(), "PIR")
    sitk.WriteImage(image, "a.nii.gz")
    cli("register", "a.nii.gz", "a.nii.gz", "--out", "out", "--no-report", *only("search: {shift: 0.01}"),
        "--set", "dataset.slice={plane: axial, at: 0.3}")  # fmt: skip
    source = read(voxel=[5, 6])["source"]
    assert source["values"] == [image[source["voxel"]]] == [numbered_volume()[5, 6, 3]]
    assert source["position"]["mm"] == pytest.approx(
        image.TransformIndexToPhysicalPoint(source["voxel"]), abs=1e-3
    )


def test_millimetres_are_given_only_where_the_size_of_a_pixel_is_known(cli):
    stain = np.random.default_rng(0).integers(40, 200, (20, 30, 3), np.uint8)
    Pillow.fromarray(stain).save("a.png")
    fitted(cli, "a.png", "a.png", (2, 0))
    target = read(voxel=[7, 4])["target"]
    assert target == {"voxel": [9, 4], "position": None, "values": stain[4, 9].tolist(), "labels": []}
    fitted(cli, "a.png", "a.png", (0, 0), "--set", "dataset.spacing=[0.5,0.25]")
    assert read(voxel=[7, 4])["source"]["position"] == {"mm": [3.5, 1], "axes": "xy", "decimals": 1}


def test_a_size_that_the_reader_assumed_gives_no_millimetres(cli):
    header = b"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 16 16\nencoding: raw\n\n"
    Path("a.nrrd").write_bytes(header + bytes(range(256)))
    fitted(cli, "a.nrrd", "a.nrrd", (0, 0))
    source = read(voxel=[3, 2])["source"]
    assert (source["values"], source["position"]) == ([35], None)


def test_a_slide_is_read_at_full_size_in_its_own_pixels(cli):
    pixels = stained((600, 1200), 1)
    write_slide("a.ome.tif", pixels)
    write_slide("b.ome.tif", pixels, micrometres=0.25)
    fitted(cli, "a.ome.tif", "b.ome.tif", [0, 0], "--set", "dataset.level=2")
    source = read(voxel=[401, 203])["source"]
    assert (source["voxel"], source["values"]) == ([401, 203], pixels[203, 401].tolist())
    assert source["position"]["mm"] == pytest.approx([0.2005, 0.1015], abs=3e-4)
    assert source["position"]["decimals"] == 4


def test_labels_are_named_found_and_outlined_alone(cli, section):
    labels = np.zeros(section.shape, np.uint8)
    labels[40:51, 60:81] = 17
    labels[90:101, 60:81] = 53
    np.save("a.npy", section)
    np.save("labels.npy", labels)
    np.save("other.npy", np.where(labels == 53, 4, 0))
    Path("pairs.csv").write_text(
        "source,target,source_labels,target_labels\na.npy,a.npy,labels.npy,other.npy"
    )
    Path("names.tsv").write_text("index\tname\n17\tLeft-Hippocampus\n4\tVentricle\n")
    Path("mine.yaml").write_text("stages: [search: {degrees_2d: 0}]\ndataset: {label_names: names.tsv}")
    said = cli("run", "mine.yaml", "--data", "pairs.csv", "--out", "out", "--no-report")
    assert "only the review page will show the names" in said
    answer = read(voxel=[70, 95], label=17)
    assert [(each["label"], each["name"]) for each in answer["source"]["labels"]] == [(53, "")]
    assert [(each["label"], each["name"]) for each in answer["target"]["labels"]] == [(4, "Ventricle")]
    assert answer["label_voxel"] == [70, 45]
    with reviewed() as (backend, ref):
        pair = backend.pair(ref)
        cut = Cut(box=(0, 0, 170, 150), pixels=(170, 150), labels=pair["labels"], label=17)
        lines = decoded(backend.slice(ref, cut)["labels"])
    entry = pair["label_key"][1]
    assert (entry["label"], entry["name"]) == (17, "Left-Hippocampus")
    assert set(np.argwhere(lines[..., 3])[:, 0]) == set(range(40, 51))
    assert "#" + lines[40, 70, :3].tobytes().hex() == entry["colour"]
    Path("names.tsv").unlink()
    with reviewed() as (backend, ref):
        assert "The labels are not named" in backend.pair(ref)["remarks"][0]


def test_the_jacobian_s_extremes_are_those_of_a_known_warp(cli, section):
    y, x = np.indices(section.shape)
    offsets = np.dstack([x - 100.0, y - 60.0])
    bulge = 1.5 * offsets * np.exp(-(offsets**2).sum(axis=2, keepdims=True) / (2 * 20**2))
    sitk.WriteImage(sitk.GetImageFromArray(bulge, isVector=True), "field.mha")
    np.save("a.npy", section)
    cli("register", "a.npy", "a.npy", "--out", "out", "--no-report", *only("initial: field.mha"))
    answer = read(voxel=[100, 60], extremes=True)
    assert answer["extremes"]["largest"] == {"value": pytest.approx(2.5**2, rel=0.01), "voxel": [100, 60]}
    assert answer["jacobian"] == pytest.approx(answer["extremes"]["largest"]["value"])
    radii = np.linspace(0, 4, 1000)  # in units of the bulge's width
    gain = 1.5 * np.exp(-(radii**2) / 2)
    smallest = ((1 + gain) * (1 + gain * (1 - radii**2))).min()
    assert answer["extremes"]["smallest"]["value"] == pytest.approx(smallest, abs=0.01)


def test_extremes_between_the_points_of_the_search_s_lattice_are_found():
    grid = Grid.regular((150, 140, 20), spacing=(1, 1, 3))
    control = grid.window((-24, -24, -8), (18, 17, 10), step=(12, 12, 4))
    coefficients = np.random.default_rng(0).normal(0, 5, (3, *control.shape))
    transform = Transform((Spline(control, coefficients),))
    everywhere = volume_change(transform, grid).voxels
    found = jacobian.extremes(transform, grid)
    assert found["largest"]["value"] == pytest.approx(everywhere.max(), abs=1e-3)
    assert found["smallest"]["value"] == pytest.approx(everywhere.min(), abs=1e-3)
    assert everywhere[tuple(found["largest"]["voxel"][::-1])] == everywhere.max()


def test_the_jacobian_s_colours_go_on_beyond_twice_and_half():
    colours = jacobian.coloured(np.array([-1, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8]))
    assert pdist(colours).min() > 0.3


@pytest.mark.parametrize(("count", "apart"), [(8, 30), (100, 10), (1000, 1)])
def test_label_colours_differ_from_each_other_and_from_the_overlay(count, apart):
    labels = Image(np.arange(count + 1)[np.newaxis], Grid.regular((count + 1, 1)))
    colours = label_colours([labels]).values()
    lab = rgb2lab(np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255)
    source, target = np.random.default_rng(0).random((2, 2000))
    overlay = rgb2lab(np.column_stack([source, (source + target) / 2, target]))
    assert len(lab) == count and pdist(lab).min() > apart
    assert cdist(lab, overlay).min() > 25


@pytest.mark.parametrize(("source_sign", "target_sign"), [(1, 1), (-1, -1), (-1, 1)])
def test_the_source_s_tissue_is_orange_on_any_background(cli, source_sign, target_sign):
    left = np.zeros((100, 100))
    left[30:70, 10:40] = 1
    np.save("a.npy", source_sign * left)
    np.save("b.npy", target_sign * left[:, ::-1])
    fitted(cli, "a.npy", "b.npy", (0, 0))
    cli("draw", "out", "a")
    page = next(Path("out/pairs").glob("*.html")).read_text("utf-8")
    in_report = decoded(re.search(r'src="([^"]+)" alt="Overlay"', page)[1])
    with reviewed() as (backend, ref):
        on_sheet = np.asarray(Pillow.open(io.BytesIO(thumbnail(backend.cohort.now(), ref, "overlay"))))
    for picture in (in_report, on_sheet):
        side = len(picture)
        colours = picture[side // 2, [side // 4, side // 2, 3 * side // 4]].astype(int)
        assert np.abs(colours - [[255, 128, 0], [0, 0, 0], [0, 128, 255]]).max() < 10


def test_a_section_that_shows_no_glass_is_inverted_with_its_partner():
    tissue = stained((100, 100))[..., 1].astype(np.float32) ** 0.5
    tissue[45:55, 45:55] = tissue.min() - 3
    tissue[:10, :10] = tissue.max() + 1
    on_glass = np.pad(tissue, 20, constant_values=tissue.max())
    cropped, whole = (Image(each, Grid.regular(each.shape)) for each in (tissue, on_glass))
    assert bright_field_sides(cropped, cropped) == set()
    assert bright_field_sides(cropped, whole) == {"source", "target"}
