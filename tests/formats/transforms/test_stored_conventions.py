"""How FSL, FreeSurfer and ImageJ measure an image is stored with its grid, as released runs have it."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.formats.images.imagej import imagej_spacing
from elastix_pipeline.formats.images.nifti import fsl_spacing, sform_grid
from elastix_pipeline.geometry import Grid

RELEASED = ROOT / "tests/released"
FLIRT = """\
0.999996830683 -0.000225036413212 0.00250614062283 -0.268071496459
0.000226217229185 0.99999988387 -0.000471921625102 -0.0655257438298
-0.0025060352284 0.000472487108709 0.999996723732 0.166120641361
0 0 0 1
"""
LTA = """\
type      = 1 # LINEAR_RAS_TO_RAS
nxforms   = 1
mean      = 0 0 0
sigma     = 1
1 4 4
0.992996355896 0.104697284456 0.0547422670859 10.5229749856
-0.104729984298 0.994498082799 -0.00227896854647 -17.4561472151
-0.0546796814832 -0.0034701493105 0.998497917122 -7.55090447028
-0 -0 0 1
src volume info
valid = 1  # volume info valid
filename = target
volume = 24 28 20
voxelsize = 7.99999997105 8.0000001665 7.99999980371
xras = -0.993153933304 -0.104480676731 -0.0522403383655
yras = 0.104480674178 -0.994523146912 0.0027384266153
zras = -0.0522403394583 -0.00273842673949 0.998630786603
cras = -100.763653815 -105.406972054 81.7965131812
dst volume info
valid = 1  # volume info valid
filename = source
volume = 24 28 20
voxelsize = 8 8 8
xras = -1 -0 0
yras = -0 -1 0
zras = -0 -0 1
cras = -96 -112 80
"""


def stored_grids(folder):
    for path in sorted(folder.glob("**/store/results/*.json")):
        result = json.loads(path.read_text("ascii"))["data"]
        yield from filter(None, (result.get("source_grid"), result.get("target_grid")))


def without_nulls(stored):
    if not isinstance(stored, dict):
        return stored
    return {key: without_nulls(value) for key, value in stored.items() if value is not None}


def test_a_released_run_is_exported_for_fsl_and_freesurfer_as_before(cli):
    """No image is copied, so all that the export knows of the files comes from the store."""
    shutil.copytree(RELEASED / "0.14.0/bids", "bids")
    cli("apply", "bids", "--id", "sub-01_T2w", "--export", "--out", "exported")
    assert Path("exported/flirt.mat").read_bytes() == FLIRT.encode()
    assert Path("exported/transform.lta").read_bytes() == LTA.encode()


@pytest.mark.parametrize("release", ["0.8.0", "0.14.0"])
def test_a_released_grid_loses_nothing_when_it_is_stored_again(release):
    grids = list(stored_grids(RELEASED / release))
    assert any(stored.get("in_imagej") for stored in grids)
    for stored in grids:
        again = to_json(from_json(Grid, stored))
        assert without_nulls(again) == without_nulls(stored)


def test_each_format_finds_its_convention_under_the_released_key():
    plain = to_json(Grid.regular((4, 5, 6), spacing=2))
    by_sform = plain | {"origin": [1.0, 2.0, 3.0], "in_fsl": None}
    stated = {"in_fsl": [-2.0, 2.0, 2.0], "in_freesurfer": by_sform, "in_imagej": [0.5, 0.5, 1.0]}
    grid = from_json(Grid, plain | stated)
    assert fsl_spacing(grid).tolist() == [-2, 2, 2]
    assert sform_grid(grid).to_world([1, 0, 0]).tolist() == [3, 2, 3]
    assert imagej_spacing(grid).tolist() == [0.5, 0.5, 1]
    for other in (from_json(Grid, plain | dict.fromkeys(stated)), grid.window([0, 0, 0], [2, 2, 2])):
        assert not other.conventions
        assert (fsl_spacing(other), sform_grid(other), imagej_spacing(other)) == (None, None, None)
