"""Further channels and guides, as they are read."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from support import itk_image, texture

from elastix_pipeline import InputError
from elastix_pipeline.api.conversion import as_whole_pair
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.listed import manifest_of
from elastix_pipeline.core.datasets.manifest import open_manifest
from elastix_pipeline.core.run.memory import Demand
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.store import result_keys

PLANE = texture((24, 32), 2).astype(np.float32)
FIRST = itk_image(PLANE, (2, 2))
LABELS = np.zeros(PLANE.shape, np.uint8)
LABELS[4:10, 4:12] = 1
LABELS[14:20, 16:28] = 2


def read(overrides=None, **by_role):
    return as_whole_pair(load_spec("rigid", overrides), {"source": FIRST, "target": FIRST} | by_role)


def ramp(size, spacing, origin, direction=None):
    """An image whose value is x + 2y of each position."""
    image = itk_image(np.zeros(size[::-1]), spacing, origin, direction)
    source = sitk.PhysicalPointSource(
        sitk.sitkVectorFloat32, size, image.GetOrigin(), image.GetSpacing(), image.GetDirection()
    )
    return itk_image(sitk.GetArrayFromImage(source) @ (1, 2), spacing, origin, direction)


def write_rounds(**names_by_file):
    for file, names in names_by_file.items():
        planes = np.stack([texture(PLANE.shape, 2, ord(name[0])) for name in names]).astype(np.float32)
        tifffile.imwrite(f"{file}.ome.tif", planes, metadata={"axes": "CYX", "Channel": {"Name": names}})
    return {"source": "a.ome.tif", "target": "b.ome.tif"}


def test_a_channel_on_the_same_grid_is_not_copied():
    other = PLANE[::-1].copy()
    pair, record = read(source=PLANE, target=PLANE, source_2=other, target_2=other)
    (channel,) = pair.channels
    assert np.shares_memory(channel.source.voxels, other)
    assert channel.source.grid is pair.source.grid and channel.source_mask is None
    assert record.channels == 2


@pytest.mark.parametrize(
    "other",
    [
        ramp((30, 24), (3, 3), (-10, -10)),
        ramp((160, 140), (0.5, 0.5), (-6, -6)),
        ramp((140, 30), (0.5, 3), (75, -6), [[0, -1], [1, 0]]),
    ],
    ids=["coarser", "finer", "turned"],
)
def test_a_channel_on_another_grid_keeps_its_place(other):
    pair, _ = read(source_2=other, target_2=FIRST)
    image = pair.channels[0].source
    assert image.grid is pair.source.grid
    np.testing.assert_allclose(image.voxels.ravel(), image.grid.points() @ (1, 2), atol=1e-2)


def test_a_much_finer_channel_is_averaged():
    noise = np.random.default_rng(0).normal(size=(96, 128))
    pair, _ = read(source_2=itk_image(noise, (0.5, 0.5), (-0.75, -0.75)), target_2=FIRST)
    means = noise.reshape(24, 4, 32, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(pair.channels[0].source.voxels, means, atol=1e-5)


def test_a_channel_counts_only_where_its_file_and_the_mask_are():
    mask = np.zeros(PLANE.shape, np.uint8)
    mask[:12] = 1
    pair, _ = read(source_2=FIRST[:16, :], target_2=FIRST, source_mask=mask, target_mask=mask)
    mask[:, 16:] = 0
    np.testing.assert_array_equal(pair.channels[0].source_mask.voxels, mask)
    assert pair.channels[0].target_mask is pair.target_mask


@pytest.mark.parametrize(
    ("by_role", "message"),
    [
        ({"source_2": itk_image(PLANE, (2, 2), (500, 0)), "target_2": FIRST}, "shows nothing of"),
        ({"source_2": PLANE[:5], "target_2": FIRST}, "source_2: it .* does not fit"),
        ({"source_2": FIRST, "target_2": PLANE * 0}, "target_2: the image is constant"),
        ({"source_2": texture((6, 6, 6), 1), "target_2": FIRST}, "source_2 is 3D"),
        ({"source_guide": LABELS, "target_guide": LABELS * 0}, "target_guide: the guide has no label"),
        ({"source_guide": LABELS, "target_guide": LABELS * 3}, "no label in common"),
        ({"source_guide": PLANE, "target_guide": LABELS}, "not whole numbers"),
    ],
)
def test_unusable_channels_and_guides_are_refused(by_role, message):
    with pytest.raises(InputError, match=message):
        read(**by_role)


def test_guides_lie_on_the_images_and_lone_labels_are_told():
    fine = itk_image(np.kron(LABELS == 1, np.ones((2, 2), np.uint8))[:30, :30], (1, 1), (-0.5, -0.5))
    pair, record = read(source_guide=LABELS, target_guide=fine, source_mask=np.ones_like(LABELS))
    (layer,) = pair.guides
    np.testing.assert_array_equal(layer.target.voxels != 0, LABELS == 1)
    assert layer.source_mask is pair.source_mask and layer.target.grid is pair.target.grid
    assert record.guides == 1
    assert record.remarks == ("labels that only the source's guide has are left out: 2",)


@pytest.mark.parametrize("channels", [["DAPI", "actin"], "DAPI, actin"])
def test_named_channels_meet_wherever_they_stand(channels):
    files = write_rounds(a=["DAPI", "LAMP1", "actin"], b=["actin", "DAPI"])
    pair, record = read({"dataset.channels": channels}, **files)
    assert len(pair.by_channel) == 2 and not record.remarks
    for channel in pair.by_channel:
        np.testing.assert_array_equal(channel.source.voxels, channel.target.voxels)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"dataset.channels": ["DAPI", "LAMP1"]}, "b.ome.tif: it has no channel 'LAMP1', only 0, 1, TOM20"),
        ({"dataset.channels": [0, 2]}, "it has no channel 2"),
        ({"dataset.channels": [0, 0]}, "listed twice"),
        ({"dataset.channels": [0, -1]}, "Give a list of names"),
        ({"dataset.channels": [0, 1], "dataset.channel": 0}, "Leave one out"),
        ({"dataset.channels": [0, 1], "weights.channels": [1, 2, 3]}, "lists 3, but there are 2 channels"),
    ],
)
def test_a_wrong_list_of_channels_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        read(overrides, **write_rounds(a=["DAPI", "LAMP1"], b=["TOM20", "DAPI"]))


@pytest.mark.parametrize(
    ("names", "overrides", "setting"),
    [
        (["TOM20", "DAPI"], {}, "dataset.channel to DAPI"),
        (["DAPI"], {}, "dataset.channel to DAPI"),
        (["LAMP1", "DAPI", "TOM20"], {}, "dataset.channels to [DAPI, LAMP1]"),
        (["TOM20", "DAPI"], {"dataset.channel": "DAPI"}, None),
        (["LAMP1", "DAPI"], {}, None),
        (["TOM20", "actin"], {}, None),
    ],
)
def test_rounds_that_share_only_some_channels_are_told(names, overrides, setting):
    _, record = read(overrides, **write_rounds(a=["DAPI", "LAMP1"], b=names))
    assert [remark.rpartition(" set ")[2] for remark in record.remarks] == ([setting] if setting else [])


@pytest.mark.parametrize(
    ("channel", "warns"),
    [([0, 1], True), ({"source": 0, "target": 1}, False), ({"target": 1}, False), (1, False)],
)
def test_a_list_as_the_channel_points_to_channels(channel, warns, caplog):
    load_spec("rigid", {"dataset.channel": channel})
    assert caplog.text.count("use dataset.channels") == warns


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["source_2"], "has no 'target_2'. Give each channel on both sides"),
        (["target_2"], "has no 'source_2'"),
        (["source_3", "target_3"], "has a channel 3, but no 'source_2'"),
        (["source_guide"], "has no 'target_guide'"),
        (["target_guide"], "has no 'source_guide'"),
    ],
)
def test_a_listing_needs_partners_and_no_gap(columns, message):
    row = dict.fromkeys(["source", "target", *columns], "a.png")
    with pytest.raises(InputError, match=f"row 0 {message}"):
        manifest_of([row])
    Path("pairs.csv").write_text(f"{','.join(row)}\n{','.join(row.values())}\n")
    with pytest.raises(InputError, match=f"line 2 {message}"):
        open_manifest(Path("pairs.csv"), Reader(load_spec("rigid").dataset))


@pytest.mark.parametrize("role", ["2", "guide"])
def test_further_files_enter_the_key_and_the_memory(role):
    for name in "ab":
        np.save(name, LABELS)
    plain = {"id": "plain", "source": "a.npy", "target": "a.npy"}
    more = plain | {"id": "more", f"source_{role}": "a.npy", f"target_{role}": "b.npy"}
    Path("pairs.csv").write_text(manifest_of([plain, more]))
    spec = load_spec("rigid")
    dataset = open_manifest(Path("pairs.csv"), Reader(spec.dataset, FEATURES.pyramids))
    before = result_keys(spec, dataset.pairs)
    np.save("b", np.uint16(LABELS))
    after = result_keys(spec, dataset.pairs)
    assert before[0] == after[0] and before[1] != after[1]
    plain_bytes, more_bytes = Demand(dataset, spec)()
    assert more_bytes > plain_bytes
