"""Point files from other programs, and ours read back."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image as Pillow
from samples import PLANE
from support import fitted, itk_image, points_in, rotation, rows, world

import elastix_pipeline as ep
from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.formats.points.files import points_text, read_points
from elastix_pipeline.geometry import Grid, Points

VOXELS = np.random.default_rng(0).integers(0, 250, (20, 30, 40)).astype(np.uint8)
GRID = Grid((40, 30, 20), np.array([1.0, 2, 3]), np.array([5.0, -6, 7]), rotation([10, 20, 30]))
FCSV = "# CoordinateSystem = RAS\n# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"


def read(text, name="p.csv", grid=GRID, **options):
    Path(name).write_bytes(text.encode())
    return read_points(Path(name), grid, **options)


@pytest.mark.parametrize(
    "text",
    [
        "index,axis-0,axis-1,axis-2\n0,3,2,1\n",
        "index,axis-0,axis-1,axis-2,axis-3\n0,9,3,2,1\n",
        ",label,area,centroid-0,centroid-1,centroid-2\n0,1,50,3,2,1\n",
        "plane;row;col\n3;2;1\n",
        "# plane row col\n3 2 1\n",
        "Z (px),Y (px),X (px)\n3,2,1\n",
        '"Pt-0","true","9","9","9","1","4","9"\n"Pt-1","false","9","9","9","2","2","2"\n',
    ],
)
def test_indices_count_along_the_right_axes(text):
    assert read(text).world(GRID) == pytest.approx(GRID.to_world([[1, 2, 3]]))


@pytest.mark.parametrize(
    "text",
    ["u,v,w\n1,2,3\n", "# east north up\n1 2 3\n", '"V1","V2","V3"\n"a",1,2,3\n', "a,b,c\nmm,mm,mm\n1,2,3\n"],
)
def test_an_unknown_header_is_never_a_title(text):
    with pytest.raises(ep.InputError, match=r"line 1 looks like a header.*Name the columns"):
        read(text)


def test_a_title_is_still_passed_over():
    assert read("Landmarks of the second day\n1,2,3\n").coordinates.tolist() == [[1, 2, 3]]


def test_transformix_s_output_gives_where_the_points_went():
    line = "Point\t0\t; InputIndex = [ 1 1 1 ]\t; InputPoint = [ 1 1 1 ]\t; OutputPoint = [ 4.5 -5 6 ]\t; "
    points = read(line + "Deformation = [ 3.5 -6 5 ]\n", "outputpoints.txt", space="ras")
    assert points.world(GRID).tolist() == [[4.5, -5, 6]]


def test_bigwarp_s_file_serves_both_sides_in_the_picture_s_own_unit(cli):
    tifffile.imwrite("a.tif", VOXELS[0], imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    listed = [
        f'"Pt-{n}","true","{x + 2}","{y}","{x}","{y}"' for n, (x, y) in enumerate([(2, 3), (9, 4), (5, 11)])
    ]
    Path("l.csv").write_text("\n".join([*listed, '"Pt-3","true","4","4","Infinity","Infinity"']))
    both = ["--source-landmarks", "l.csv", "--target-landmarks", "l.csv"]
    cli(
        "register",
        "a.tif",
        "a.tif",
        *both,
        "--set",
        "stages=[landmarks]",
        "--set",
        "check.enabled=false",
        "--out",
        "out",
    )
    assert ep.load("out").map_points([[10, 10]])[0] == pytest.approx([14, 10])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.csv", "label,r,a,s,defined\nA,1,1,1,1\nB,0,0,0,0\nC,3,3,3,1\n"),
        (
            "p.fcsv",
            FCSV + "".join(f"{n},{n},{n},{n},0,0,0,1,1,1,0,P{n},,\r,{2 * (n % 2)},0\n" for n in (1, 2, 3)),
        ),
    ],
)
def test_an_unplaced_point_drops_out_with_its_partner(name, text):
    points = read(text, name)
    assert points.coordinates.tolist() == [[1, 1, 1], [3, 3, 3]]
    assert points.match(Points(np.zeros((3, 3)))) == ([0, 1], [0, 2])


@given(
    st.sampled_from(["p.csv", "p.tsv", "p.fcsv", "p.mrk.json"]),
    st.sampled_from(["lps", "ras", "index"]),
    st.sampled_from(["lps", "ras", "index"]),
    st.sampled_from([None, ("=A1", 'b, "c"'), ("007", "é")]),
)
def test_our_own_files_read_back_as_they_were_meant(name, space, assumed, names):
    where = GRID.to_world([[1, 2, 3], [20.5, 9, 4]])
    text = points_text(Points(where, space, names).moved_to(where, GRID), GRID, name, assumed=assumed)
    found = read(text, name, space=assumed)
    assert found.world(GRID) == pytest.approx(where) and found.names == names
    if name == "p.csv":
        assert list(rows(name)[0]) == [
            *"xyz",
            *["name"] * bool(names),
            *["space"] * ({space, assumed} != {"lps"}),
        ]


@pytest.mark.parametrize("normal", [0, 1, 2])
def test_ras_is_right_on_a_slice_in_any_plane(cli, normal):
    shift = np.insert([2.0, 4.0], normal, 0)
    for name, origin in (("a.nii", 0), ("b.nii", shift)):
        matrix = nib.affines.from_matvec(np.eye(3), np.full(3, -10) + origin)
        nib.save(nib.Nifti1Image(np.expand_dims(VOXELS[0], normal), matrix), name)
    here = np.insert([[-1.0, 1], [5, 3]], normal, -10, axis=1)
    for name, points in (("a.fcsv", here), ("b.fcsv", here + shift)):
        Path(name).write_text(FCSV + "".join(f"n,{x},{y},{z}\n" for x, y, z in points))
    both = ["--source-landmarks", "a.fcsv", "--target-landmarks", "b.fcsv", "--out", "out", "--no-report"]
    assert "1 ok" in cli("register", "a.nii", "b.nii", *both, "--set", "stages=[landmarks]")
    assert ep.load("out").map_points([[-1, 1]], space="ras")[0] == pytest.approx([1, 5])
    cli("apply", "out", "--points", "a.fcsv", "--out", "m.mrk.json")
    (markup,) = json.loads(Path("m.mrk.json").read_text("utf-8"))["markups"]
    assert markup["coordinateSystem"] == "RAS"
    assert [point["position"] for point in markup["controlPoints"]] == pytest.approx(here + shift)
    assert "cannot write points" in cli("apply", "out", "--points", "a.fcsv", "--out", "m.xlsx", status=2)


def test_slicer_s_points_on_a_picture_lie_where_slicer_shows_it(cli):
    Pillow.fromarray(VOXELS[0]).save("a.jpg", dpi=(300, 300))
    fitted(cli, "a.jpg", "a.jpg", (5, 0))
    here, there = world(sitk.ReadImage("a.jpg"), [[20, 10], [25, 10]])
    Path("p.fcsv").write_text(FCSV + f"n,{-here[0]},{-here[1]},0\n")
    cli("apply", "out", "--points", "p.fcsv", "--out", "m.csv")
    assert points_in("m.csv")[0] == pytest.approx(-there)


def test_a_run_s_ras_points_can_be_taken_back(cli):
    sitk.WriteImage(itk_image(VOXELS, (1, 1, 1), (-20, -15, -10)), "a.mha")
    Path("p.fcsv").write_text(FCSV + "n,5,4,3\n")
    fitted(cli, "a.mha", "a.mha", (6, 0, 0), "--points", "p.fcsv")
    cli("apply", "out", "--points", "out/points/a.csv", "--to", "source", "--out", "back.csv")
    assert points_in("back.csv")[0] == pytest.approx([5, 4, 3])


@pytest.mark.parametrize(
    ("dots", "unit", "size"),
    [(300, "INCH", 1 / 300), (72, "INCH", 1), (100, "CENTIMETER", 0.01), (5000, "CENTIMETER", 2)],
)
@pytest.mark.parametrize("spacing", [None, [0.3]])
def test_bigwarp_counts_in_imagej_s_unit(dots, unit, size, spacing):
    tifffile.imwrite("a.tif", PLANE, resolution=(dots, dots), resolutionunit=unit)
    Path("l.csv").write_text(f'"Pt-0","true","0","0","{6 * size}","{9 * size}"\n')
    found = read_points(Path("l.csv"), read_data(Path("a.tif"), spacing=spacing).grid)
    assert found.space == "index" and found.coordinates[0] == pytest.approx([6, 9])
