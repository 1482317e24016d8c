import logging
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright
from support import itk_image, moved, reposed, rotation, texture, world, write_points

from elastix_pipeline import run
from elastix_pipeline.cli import main
from elastix_pipeline.features.simulate import phantom
from elastix_pipeline.features.simulate.sets import simulate

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    usual = os.environ.get("SCANS", Path(__file__).parents[2] / "shared/scans")
    parser.addoption("--scans", default=usual, help="A folder of real scans; see docs/architecture.md.")


@pytest.fixture(scope="session")
def scans(request):
    folder = Path(request.config.getoption("--scans"))
    if not folder.is_dir():
        pytest.skip("no real scans: name their folder with SCANS or --scans=FOLDER")
    return folder.resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """pytest-xdist cannot send on a captured log that names a file whose name is not UTF-8."""
    report = yield
    report.sections = [(name, text.encode(errors="replace").decode()) for name, text in report.sections]
    return report


@pytest.fixture
def cli(monkeypatch, capfd):
    """The command line, in this process, so that elastix loads once for all tests."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["elastix-pipeline", *map(str, arguments)])
        log, on_term = logging.getLogger("elastix_pipeline"), signal.getsignal(signal.SIGTERM)
        monkeypatch.setattr(log, "handlers", [])
        with pytest.raises(SystemExit) as ended:
            main()
        signal.signal(signal.SIGTERM, on_term)
        text = "".join(capfd.readouterr())
        assert (ended.value.code or 0) == status, text
        assert "Traceback" not in text and "unexpected" not in text, text
        return text

    return call


@pytest.fixture(scope="session")
def head():
    return phantom.head(0)


@pytest.fixture(scope="session")
def brain_slice():
    """A 2D T1 image of 168×192 pixels, and the same slice in T2."""
    made = phantom.head(1, (168, 192, 40)).scans
    return made["T1"].voxels[22], made["T2"].voxels[22]


@pytest.fixture
def slices(brain_slice):
    """`pairs.csv`, with a slice `a.npy` and the same 4 pixels to the right as `b.npy`."""
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", np.roll(brain_slice[0], 4, 1))
    Path("pairs.csv").write_text("source,target\na.npy,b.npy\n")


@pytest.fixture(scope="session")
def section():
    """A piece of tissue with no symmetry."""
    y, x = np.indices((150, 170))
    return np.where(
        np.hypot(x - 85, 1.2 * (y - 75)) < 66 + 5 * texture(x.shape, 14, 1), 5 + texture(x.shape, 2.5), 0
    )


@pytest.fixture(scope="session")
def reposed_volumes(head):
    """A thick-sliced T2, a PD that is moved, cropped and stored in another axis order, and its motion."""
    source = itk_image(head.scans["T2"].voxels[::2], (2, 2, 4), (-100, 30, 12))
    target, motion = reposed(
        itk_image(head.scans["PD"].voxels, (2, 2, 2), (-100, 30, 12)),
        rotation([12, -8, 20]),
        np.array([25, -40, 9]),
    )
    return source, sitk.DICOMOrient(target[4:, :, 8:], "PSR"), motion


@pytest.fixture(scope="session")
def second_visit(head):
    """A T2, a PD whose header is 4 mm off, that motion, and points round the centre."""
    source = itk_image(head.scans["T2"].voxels[::2], (2, 2, 4))
    pose = rotation([1, -1.5, 2]), np.array([2, -3, 1.5])
    target, motion = reposed(itk_image(head.scans["PD"].voxels[::2], (2, 2, 4)), *pose)
    points = world(source, [56, 64, 20] + np.random.default_rng(0).uniform(-1, 1, (20, 3)) * [12, 12, 3])
    return source, target, motion, points


@pytest.fixture(scope="session")
def q2_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets") / "q2"
    simulate("q2", folder, count=6)
    return folder


@pytest.fixture(scope="session")
def q3_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets") / "q3"
    simulate("q3", folder, count=2)
    return folder


@pytest.fixture(scope="session")
def q2_run(q2_set, tmp_path_factory):
    """An undisturbed run, which no test may change."""
    return run("q2", data=q2_set, out=tmp_path_factory.mktemp("runs") / "q2", jobs=1)


@pytest.fixture
def q2_copy(q2_set, tmp_path):
    return shutil.copytree(q2_set, tmp_path / "q2 copy")


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def cohort(section):
    """The run `out` of `mine.yaml` on `pairs.csv`. Its search finds two shifts, and misses a turn by 120°.

    Returns where each pair's points belong, by id.
    """
    np.save("source.npy", section)
    write_points("points.csv", points := np.array([[60.0, 60], [110, 70], [80, 100]]))
    lines, truth = ["id,source,target,points,truth"], {}
    for name, degrees, shift in (("near", 0, (3, -2)), ("007", 0, (-6, 4)), ("turned", 120, (2, 2))):
        target, motion = moved(section, rotation(degrees), np.array(shift))
        np.save(f"{name}.npy", target)
        write_points(f"{name}.csv", truth.setdefault(name, motion(points)))
        lines.append(f"{name},source.npy,{name}.npy,points.csv,{name}.csv")
    Path("pairs.csv").write_text("\n".join(lines))
    Path("mine.yaml").write_text("stages: [search: {degrees_2d: 10}]\ncheck: {max_drift: 1}\n")
    run("mine.yaml", data="pairs.csv", out="out", report=False, jobs=1)
    return truth
