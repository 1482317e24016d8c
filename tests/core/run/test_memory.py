"""The number of workers, and where large images are held."""

import os
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import grid_image, texture

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.methods.imaging import preprocess
from elastix_pipeline.core.pair import attempts, pair
from elastix_pipeline.core.run import memory
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.run.workers import capacity
from elastix_pipeline.core.spec import filters, load_spec
from elastix_pipeline.geometry.shrinking import cropped, shrunk

STILL = "stages: [landmarks: {optional: true}]\ncheck: {enabled: false}\n"


def manifest(*shapes):
    """The arrays are sparse files, which take no room."""
    for at, shape in enumerate(shapes):
        np.lib.format.open_memmap(f"{at}.npy", "w+", "i2", shape)
    Path("pairs.csv").write_text(
        "id,source,target\n" + "".join(f"{n},{n}.npy,{n}.npy\n" for n in range(len(shapes)))
    )
    spec = load_spec("deformable", {})
    return memory.Demand(open_dataset(Path("pairs.csv"), spec.dataset, FEATURES), spec)


def test_the_largest_pairs_decide_how_many_workers_fit(monkeypatch, caplog):
    monkeypatch.setattr(capacity, "_resources", lambda: (8, 6e9))
    ct, small = (300, 512, 512), (64, 64)
    assert capacity.usable_workers(None, 1, manifest(*[small] * 9)) == 8
    assert capacity.usable_workers(None, 1, manifest(*[small] * 8, ct)) == 8
    assert capacity.usable_workers(None, 1, manifest(*[small] * 8, *[ct] * 3)) == 2
    assert "--jobs" not in caplog.text
    assert capacity.usable_workers(5, 1, manifest(*[ct] * 9)) == 5
    assert "5 workers may take" in caplog.text and "--jobs 2" in caplog.text


def test_a_container_s_limit_counts(monkeypatch):
    Path("memory.max").write_text("1000000\n")
    monkeypatch.setattr(capacity, "_control_groups", lambda: [Path()])
    assert capacity.usable_workers(None, 1, list) == 1


def test_a_finished_run_reads_no_header(monkeypatch):
    np.save("a.npy", texture((20, 20), 2))
    Path("pairs.csv").write_text("id,source,target\na,a.npy,a.npy\nb,a.npy,a.npy\n")
    Path("still.yaml").write_text(STILL)
    ep.run("still.yaml", data="pairs.csv", out="run", jobs=2)
    monkeypatch.setattr(memory, "read_size", lambda path: pytest.fail("a header was read"))
    assert ep.run("still.yaml", data="pairs.csv", out="run", jobs=2).summary["ok"] == 2


def test_large_images_stay_out_of_the_main_process(cli, monkeypatch):
    Path("scans").mkdir()
    for seed, name in enumerate(("reference", "scans/a", "scans/b")):
        np.save(f"{name}.npy", texture((20, 20), 2, seed))
    np.save("flat.npy", np.zeros((20, 20)))
    Path("still.yaml").write_text(STILL)
    main, stack = os.getpid(), ImageFile.read_data

    def elsewhere(*arguments, **options):
        assert os.getpid() != main
        return stack(*arguments, **options)

    monkeypatch.setattr(memory, "LARGE", 100)
    monkeypatch.setattr(ImageFile, "read_data", elsewhere)
    ep.run("still.yaml", data="scans", reference="reference.npy", out="run")
    assert all(word in Path("run/report.html").read_text("utf-8") for word in ("Mean after", "Overlay"))
    cli("register", "reference.npy", "scans/a.npy", "--spec", "still.yaml", "--out", "one")
    assert Path("one/source_on_target.nii.gz").is_file()
    cli("register", "reference.npy", "flat.npy", "--spec", "still.yaml", "--out", "none", status=2)


def test_a_reader_that_is_killed_is_explained(monkeypatch):
    monkeypatch.setattr(memory, "LARGE", -1)
    with pytest.raises(ep.InputError, match="lack of memory"):
        memory.reading([ImageFile(Path("missing.npy"))], die)


def die():
    psutil.Process().kill()


@pytest.mark.parametrize("order", "CF")
def test_a_large_image_is_rescaled_in_parts_to_the_same_values(monkeypatch, order):
    voxels = np.random.default_rng(0).random((150, 200, 210), np.float32).copy(order)

    def seen():
        whole = preprocess.apply(grid_image(voxels), filters.Rescale(clip_percent=1))
        return shrunk(cropped(whole, (1, 2, 3), (209, 190, 149)), (3, 3, 5)).voxels

    at_once = seen()
    monkeypatch.setattr(preprocess, "LARGE", 100)
    tracemalloc.start()
    in_parts, peak = seen(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(in_parts, at_once) and peak < voxels.nbytes / 2


def test_images_as_read_are_freed_once_they_are_painted(monkeypatch):
    y, x = np.ogrid[-64:64, -64:64]
    np.save("a.npy", (5 + texture((128, 128), 3)) * (np.hypot(x, y) < 60))
    Path("pairs.csv").write_text("id,source,target\na,a.npy,a.npy\n")
    Path("still.yaml").write_text(STILL + "apertures: true\n")
    as_read, paint, stage = [], pair.mask_apertures, attempts.run_stage

    def painting(images, **options):
        as_read.append(weakref.ref(images.source))
        return paint(images, **options)

    def running(*arguments):
        assert as_read[-1]() is None
        return stage(*arguments)

    monkeypatch.setattr(pair, "mask_apertures", painting)
    monkeypatch.setattr(attempts, "run_stage", running)
    assert ep.run("still.yaml", data="pairs.csv", out="run", report=False).summary["ok"] == 1
    assert ep.register("a.npy", "a.npy", spec="still.yaml").status == "ok"
