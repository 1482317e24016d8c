"""`--only` where one output joins all pairs: a template, a stack and a series."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from only_support import STILL, copy_as_cp_does, files_of, image, recorded, spoil

from elastix_pipeline.core.store import RunFolder

slow = pytest.mark.slow
COMMANDS = {
    "template": ("template", "in", "--spec", "still.yaml", "--rounds", 1),
    "stack": ("stack", "in", "--spec", "still.yaml", "--thickness", 1, "--write", "warped"),
    "series": ("run", "still.yaml", "--data", "frames.tif", "--write", "warped,transforms"),
}
JOINED = {"template": "template.*", "stack": "stack.*", "series": "warped/frames.*"}
SHIFT = ("--set", "landmarks={source: [[5,5],[30,8],[9,33]], target: [[9,5],[34,8],[13,33]]}")


def run_and_copy(cli, job):
    Path("in").mkdir()
    for number in range(4):
        np.save(f"in/{number}.npy", image(number))
    tifffile.imwrite(
        "frames.tif", np.stack(list(map(image, range(4)))), imagej=True, metadata={"axes": "TYX"}
    )
    Path("still.yaml").write_text(STILL)
    cli(*COMMANDS[job], "--out", "out", "--jobs", 1, "--no-report")
    copy_as_cp_does("out", "copy")


def again(folder):
    return "run", f"{folder}/spec.yaml", "--out", folder, "--jobs", 1


@slow
@pytest.mark.parametrize("job", COMMANDS)
def test_a_mend_in_a_copy_gives_what_a_whole_run_does(cli, job):
    run_and_copy(cli, job)
    cli(*again("out"), "--only", 0, *SHIFT, "--no-report")
    cli(*again("out"), "--no-report")
    kind = "transforms" if job == "series" else "warped"
    next(iter(files_of(f"copy/{kind}", "1.*", "1/*"))).write_text("corrected")
    before = files_of(f"copy/{kind}", "[123].*", "[123]/*")
    for _ in range(2):
        cli(*again("copy"), "--only", 0, *SHIFT)
        assert before and files_of(f"copy/{kind}", "[123].*", "[123]/*") == before
        assert recorded("copy") == recorded("out")
        joined = [next(Path(folder).glob(JOINED[job])).read_bytes() for folder in ("out", "copy")]
        assert joined[0] == joined[1]


@pytest.mark.parametrize(
    ("job", "file", "mishap", "words"),
    [
        ("template", "in/1.npy", "changed", "'1', whose files have changed"),
        pytest.param("template", "in/0.npy", "changed", "'0', whose files have changed", marks=slow),
        pytest.param("template", "in/1.npy", "away", "'1', which is no longer there", marks=slow),
        pytest.param("stack", "in/3.npy", "away", "'3', which is no longer there", marks=slow),
        pytest.param("stack", "in/1.npy", "corrupt", "'1', whose files have changed", marks=slow),
        pytest.param("series", "", "corrupt", "'1', whose stored result is damaged", marks=slow),
    ],
)
def test_it_is_refused_if_a_member_is_not_as_it_was(cli, job, file, mishap, words):
    run_and_copy(cli, job)
    stored = f"copy/store/results/{RunFolder(Path('copy')).index()['keys']['1']}.json"
    spoil([Path(file or stored)], mishap)
    before = files_of("copy", "*.csv", "*.yaml", "*.npy", "*.tif", "*.gz")
    assert words in cli(*again("copy"), "--only", 0, *SHIFT, status=2)
    assert files_of("copy", "*.csv", "*.yaml", "*.npy", "*.tif", "*.gz") == before
