"""Surfaces are moved, and read back by VTK, trimesh and nibabel."""

import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import trimesh
from nibabel import gifti
from support import fitted, itk_image, rotation, texture
from vtkmodules import vtkFiltersCore, vtkFiltersSources, vtkIOGeometry, vtkIOLegacy, vtkIOPLY
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from elastix_pipeline.geometry import Grid
from elastix_pipeline.geometry.transform import Affine, Spline

RAS, CENTRE = np.array([-1, -1, 1]), np.array([25.0, -12, 20])
SHEAR = Affine(rotation([10, -20, 15]) @ [[1.3, 0.2, 0], [0, 0.8, 0.1], [0, 0, 1]], np.array([4.0, -7, 2]))
MIRROR = Affine(SHEAR.linear * [-1, 1, 1], SHEAR.offset)
BALL = trimesh.creation.icosphere(1, 15).apply_translation(CENTRE)
VTK = {
    ".vtk": (vtkIOLegacy.vtkPolyDataReader, vtkIOLegacy.vtkPolyDataWriter),
    ".vtp": (xml.vtkXMLPolyDataReader, xml.vtkXMLPolyDataWriter),
    ".stl": (vtkIOGeometry.vtkSTLReader, vtkIOGeometry.vtkSTLWriter),
    ".ply": (vtkIOPLY.vtkPLYReader, vtkIOPLY.vtkPLYWriter),
}


def through(step, mesh=None, **settings):
    """The output of a source or a filter of VTK."""
    if mesh:
        step.SetInputData(mesh)
    for name, value in settings.items():
        getattr(step, f"Set{name}")(value)
    step.Update()
    return step.GetOutput()


def sphere(signs=1, resolution=8):
    size = {"Radius": 15, "ThetaResolution": resolution, "PhiResolution": resolution}
    return through(vtkFiltersSources.vtkSphereSource(), Center=CENTRE * signs, **size)


def save(mesh, name, writer=None, **settings):
    writer = (writer or VTK[Path(name).suffix][1])()
    for key, value in {"FileName": name, "InputData": mesh, **settings}.items():
        getattr(writer, f"Set{key}")(value)
    writer.Write()


def load(name):
    return through(VTK[Path(name).suffix][0](), FileName=name)


def corners(mesh):
    """Of each triangle."""
    mesh = through(vtkFiltersCore.vtkTriangleFilter(), mesh)
    return vertices(mesh)[vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)]


def vertices(mesh):
    return np.array(vtk_to_numpy(mesh.GetPoints().GetData()), float)


def volume(triangles):
    """Negative for a surface that is inside out."""
    return np.linalg.det(triangles).sum() / 6


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def apply(cli, given, out, *options, status=0):
    return cli("apply", "run", "--mesh", given, "--out", out, *options, status=status)


@pytest.mark.parametrize("affine", [SHEAR, MIRROR], ids=["shear", "mirror"])
@pytest.mark.parametrize(
    ("suffix", "kind"),
    [(".vtp", 0), *((suffix, kind) for suffix in (".vtk", ".stl", ".ply") for kind in (1, 2))],
)
def test_a_surface_lands_right_side_out_and_states_its_space(cli, known, affine, suffix, kind):
    known(affine)
    out = f"öut{suffix}"
    save(sphere(RAS), given := f"in{suffix}", **({"FileType": kind} if kind else {}))
    assert "does not state its space" in apply(cli, given, out, status=2)
    apply(cli, given, out, "--space", "ras")
    before, after = load(given), load(out)
    centres = [corners(mesh).mean(axis=1) * RAS for mesh in (before, after)]
    assert centres[1] == pytest.approx(affine(centres[0]), abs=1e-3)
    assert volume(corners(after)) / volume(corners(before)) == pytest.approx(1.04, rel=1e-4)
    if suffix != ".stl":
        old, new = (vtk_to_numpy(mesh.GetPointData().GetNormals()) * RAS for mesh in (before, after))
        assert new == pytest.approx(unit(old @ np.linalg.inv(affine.linear)), abs=1e-4)

    assert "is in RAS, but --space says lps" in apply(cli, out, f"b{suffix}", "--space", "lps", status=2)
    apply(cli, out, f"b{suffix}", "--to", "source")
    assert corners(load(f"b{suffix}")) == pytest.approx(corners(before), abs=1e-3)


def test_slicer_s_model_keeps_its_strips_and_data(cli, known):
    known(MIRROR)
    mesh = through(vtkFiltersCore.vtkStripper(), sphere())
    thickness = np.random.default_rng(0).random(mesh.GetNumberOfPoints())
    regions = np.arange(mesh.GetNumberOfCells(), dtype=np.int16)
    for data, name, values in (
        (mesh.GetPointData(), "mm thick", thickness),
        (mesh.GetCellData(), "id", regions),
    ):
        (array := numpy_to_vtk(values)).SetName(name)
        data.AddArray(array)
    save(mesh, "in.vtk", Header="3D Slicer output. SPACE=LPS", FileVersion=42, FileType=2)
    for given, out in (("in.vtk", "a.vtk"), ("in.vtk", "a.vtp")):
        apply(cli, given, out)
        found = load(out)
        assert vertices(found) == pytest.approx(MIRROR(vertices(mesh)), abs=1e-4)
        assert volume(corners(found)) == pytest.approx(1.04 * volume(corners(mesh)), rel=1e-4)
        assert np.array_equal(vtk_to_numpy(found.GetPointData().GetArray("mm thick")), thickness)
        assert np.array_equal(vtk_to_numpy(found.GetCellData().GetArray("id")), regions)
    assert Path("a.vtk").read_bytes().startswith(b"# vtk DataFile Version 4.2\n3D Slicer output. SPACE=LPS\n")
    assert found.GetFieldData().GetAbstractArray("SPACE").GetValue(0) == "LPS"


def test_tetrahedra_are_moved_too(cli, known):
    known(MIRROR)
    grid = through(vtkFiltersCore.vtkDelaunay3D(), sphere())
    save(grid, "in.vtk", vtkIOLegacy.vtkUnstructuredGridWriter)
    apply(cli, "in.vtk", "a.vtk", "--space", "lps")
    found = through(vtkIOLegacy.vtkUnstructuredGridReader(), FileName="a.vtk")
    cells = [
        vertices(g)[vtk_to_numpy(g.GetCells().GetConnectivityArray()).reshape(-1, 4)] for g in (grid, found)
    ]
    old, new = (np.linalg.det(each[:, 1:] - each[:, :1]).sum() for each in cells)
    assert new == pytest.approx(1.04 * old, rel=1e-3)


@pytest.mark.parametrize("to", ["target", "source"])
def test_normals_follow_a_warp(cli, known, to):
    lattice = Grid((9, 9, 9), np.full(3, 20.0), CENTRE - 80, np.eye(3))
    known(Spline.fading(lattice, np.random.default_rng(0).normal(0, 6, (3, 9, 9, 9))))
    normals = {"ComputeCellNormals": True, "Splitting": False, "Consistency": False}
    save(given := through(vtkFiltersCore.vtkPolyDataNormals(), sphere(resolution=40), **normals), "in.vtp")
    said = apply(cli, "in.vtp", "a.vtp", "--space", "lps", "--to", to)
    assert ("Inversion residual" in said) == (to == "source")
    found, bare = load("a.vtp"), load("a.vtp")
    for data in (bare.GetPointData(), bare.GetCellData()):
        data.Initialize()
    afresh = through(vtkFiltersCore.vtkPolyDataNormals(), bare, **normals)
    for data in ("GetPointData", "GetCellData"):
        old, new, true = (vtk_to_numpy(getattr(mesh, data)().GetNormals()) for mesh in (given, found, afresh))
        assert np.abs(new - true).mean() < 0.01 < 0.04 < np.abs(old - true).mean()


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_ply_keeps_colours_and_properties(cli, known, encoding):
    known(MIRROR)
    ball, random = BALL.copy(), np.random.default_rng(0)
    ball.visual.vertex_colors = random.integers(0, 255, (42, 4))
    ball.vertex_attributes["quality"], ball.face_attributes["part"] = (
        random.random(42),
        np.arange(80, dtype="i4"),
    )
    data = ball.export(file_type="ply", encoding=encoding)
    Path("in.ply").write_bytes(data.replace(b"\n", b"\r\n") if encoding == "ascii" else data)
    apply(cli, "in.ply", "a.ply", "--space", "lps")
    before, after = (trimesh.load(name, process=False) for name in ("in.ply", "a.ply"))
    assert after.vertices == pytest.approx(MIRROR(ball.vertices), abs=1e-4) and after.volume > 0
    assert np.array_equal(after.visual.vertex_colors, ball.visual.vertex_colors)
    for element, name in (("vertex", "quality"), ("face", "part")):
        assert np.array_equal(*(mesh.metadata["_ply_raw"][element]["data"][name] for mesh in (before, after)))


def test_stl_keeps_its_colours_and_obeys_slicer_s_scale(cli, known):
    known(SHEAR)
    data = bytearray(BALL.copy().apply_scale(0.001).export(file_type="stl"))
    data[:80], data[132::50] = b"solid, 3D Slicer output. SPACE=LPS;SCALE=0.001".ljust(80), range(80)
    Path("in.STL").write_bytes(data)
    apply(cli, "in.STL", "a.stl")
    found = Path("a.stl").read_bytes()
    assert found[:84] == data[:84] and found[132::50] == data[132::50]
    assert corners(load("a.stl")) * 1000 == pytest.approx(SHEAR(BALL.triangles), abs=1e-3)
    normal = np.frombuffer(found, "<f4", 3, 84)
    assert normal == pytest.approx(unit(BALL.face_normals @ np.linalg.inv(SHEAR.linear))[0], abs=1e-4)


def save_gifti(rows, system=None, **meta):
    arrays = [
        gifti.GiftiDataArray(np.float32(rows), "pointset", coordsys=system, meta=meta, encoding="ASCII"),
        gifti.GiftiDataArray(np.int32(BALL.faces), "triangle"),
        gifti.GiftiDataArray(np.float32(np.arange(42) / 7), "shape", meta={"Name": "thickness"}),
    ]
    gifti.GiftiImage(darrays=arrays, meta=gifti.GiftiMetaData(Subject="007")).to_filename("in.surf.gii")


@pytest.mark.parametrize("kind", ["scanner", "freesurfer", "matrix", "to scanner", "unstated"])
def test_gifti_lands_in_scanner_ras(cli, known, kind):
    known(MIRROR)
    affine = nib.affines.from_matvec(rotation([8, 0, -5]) @ [[-1, 0, 0], [0, 0, 1], [0, -1, 0]], [-9, 4, 30])
    header = nib.MGHImage(np.zeros((8, 8, 8), "u1"), affine).header
    to_scanner = affine @ np.linalg.inv(header.get_vox2ras_tkr())
    rows = zip("XYZC", [*header["Mdc"], header["Pxyz_c"]], strict=True)
    geometry = {f"VolGeom{own}_{axis}": str(row[n]) for own, row in rows for n, axis in enumerate("RAS")}
    scanner = BALL.vertices * RAS
    surface = nib.affines.apply_affine(np.linalg.inv(to_scanner), scanner)
    rows, system, meta = {
        "scanner": (scanner, (1, 1), {}),
        "freesurfer": (surface, (0, 3, np.diag([1.1, 1.2, 1, 1])), geometry),
        "matrix": (surface, (0, 1, to_scanner), {}),
        "to scanner": (scanner, (1, 0, np.linalg.inv(to_scanner)), geometry),
        "unstated": (scanner, (), {}),
    }[kind]
    save_gifti(rows, gifti.GiftiCoordSystem(*system), AnatomicalStructurePrimary="CortexLeft", **meta)
    wrong, right = ([], ["--space", "ras"]) if kind == "unstated" else (["--space", "lps"], [])
    assert "--space" in apply(cli, "in.surf.gii", "a.gii", *wrong, status=2)
    assert ("c_ras" in apply(cli, "in.surf.gii", "a.gii", *right)) == (kind == "freesurfer")
    points, faces, shape = (found := nib.load("a.gii")).darrays
    assert points.data * RAS == pytest.approx(MIRROR(BALL.vertices), abs=1e-3)
    assert volume(points.data[faces.data]) > 0 and np.array_equal(shape.data, np.float32(np.arange(42) / 7))
    assert (found.meta["Subject"], points.meta["AnatomicalStructurePrimary"]) == ("007", "CortexLeft")
    assert points.coordsys.dataspace == 1 and not float(points.meta.get("VolGeomC_R", 0))
    apply(cli, "a.gii", "b.gii", "--to", "source")
    assert nib.load("b.gii").darrays[0].data == pytest.approx(scanner, abs=1e-3)


def test_a_mesh_of_voxels_goes_through_a_stored_chain(cli):
    source = itk_image(texture((8, 9, 10), 1), (1, 2, 3), (-4, 8, -9), rotation([5, 9, -7]) * [1, -1, 1])
    target = itk_image(texture((8, 9, 10), 1, 1), (2, 2, 3), (-6, -7, -8), rotation([0, 12, 3]))
    for name, image in (("a.mha", source), ("b.mha", target)):
        sitk.WriteImage(image, name)
    fitted(cli, "a.mha", "b.mha", (1, 2, -1))
    (ball := trimesh.creation.icosphere(1, 3).apply_translation([4, 4, 4])).export("in.ply")
    links = ["--then-inverse", "out", "--then", "out"]
    cli("apply", "out", *links, "--mesh", "in.ply", "--space", "index", "--out", "a.ply")
    there = np.array([source.TransformContinuousIndexToPhysicalPoint(p) for p in ball.vertices.tolist()])
    expected = [target.TransformPhysicalPointToContinuousIndex(p) for p in np.add(there, (1, 2, -1)).tolist()]
    found = trimesh.load("a.ply", process=False)
    assert found.vertices == pytest.approx(np.array(expected), abs=1e-4) and found.volume > 0


@pytest.mark.parametrize("suffix", VTK)
@pytest.mark.parametrize("kind", [1, 2])
def test_a_damaged_mesh_is_refused(cli, known, suffix, kind):
    known(SHEAR)
    save(sphere(), name := f"in{suffix}", **({"FileType": kind} if suffix != ".vtp" else {"DataMode": kind}))
    whole = Path(name).read_bytes()
    for data in (b"", b"<html>", whole[: len(whole) // 4], whole[: len(whole) * 4 // 5]):
        Path(name).write_bytes(data)
        said = apply(cli, name, f"a{suffix}", "--space", "lps", status=2)
        assert name in said and said.count("\n") == 1 and not Path(f"a{suffix}").exists()


def test_what_cannot_be_done_is_said(cli, known, monkeypatch):
    known(SHEAR)
    save(sphere(40), "far.stl")
    save(sphere(), "in.vtk")
    assert "far outside the source" in apply(cli, "far.stl", "a.stl", "--space", "lps", status=2)
    assert "End --out in .stl" in apply(cli, "far.stl", "a.ply", status=2)
    assert "overwrite the input" in apply(cli, "far.stl", "far.stl", status=2)
    assert "none.gii: No such file" in apply(cli, "none.gii", "a.gii", status=2)
    assert "--mesh" in cli("apply", "run", "--points", "in.vtk", "--out", "a.vtk", status=2)
    monkeypatch.delitem(sys.modules, "elastix_pipeline.features.shapes.vtk_files", raising=False)
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    assert "elastix-pipeline[meshes]" in apply(cli, "in.vtk", "a.vtk", status=2)
    known(source=Grid.regular((9, 9)))
    assert "registration is 2D" in apply(cli, "far.stl", "a.stl", status=2)


def test_files_as_other_programs_save_them(cli, known):
    known(MIRROR)
    save(sphere(), "raw.vtp", EncodeAppendedData=False)
    save(sphere(), "dos.vtk", Header="SPACE=LPS")
    save(sphere(), "dos.stl")
    save(sphere(), "big.ply", DataByteOrder=1)
    for name in ("dos.vtk", "dos.stl"):
        Path(name).write_bytes(b"\xef\xbb\xbf" + Path(name).read_bytes().replace(b"\n", b"\r\n"))
    for name in ("raw.vtp", "dos.vtk", "dos.stl", "big.ply"):
        apply(cli, name, f"a{name}", "--space", "lps")
        centres = corners(load(f"a{name}")).mean(axis=1)
        assert centres == pytest.approx(MIRROR(corners(sphere()).mean(axis=1)), abs=1e-3)


@pytest.mark.parametrize("suffix", [".vtk", ".vtp", ".gii"])
def test_only_normals_are_turned(cli, known, suffix):
    turn = rotation([0, 0, 20])
    known(Affine(turn, np.zeros(3)))
    names = ("NormalizedFlow", "abnormality", "normal_velocity", "Normals", "vertex_normals")
    mesh = sphere()
    given = np.tile(np.float32([1, 0, 0]), (mesh.GetNumberOfPoints(), 1))
    if suffix == ".gii":
        arrays = [gifti.GiftiDataArray(given, "vector", meta={"Name": name}) for name in names]
        points = gifti.GiftiDataArray(np.float32(vertices(mesh)), "pointset")
        gifti.GiftiImage(darrays=[points, *arrays]).to_filename("in.gii")
    else:
        mesh.GetPointData().GetNormals().SetName("outward")
        for name in names:
            (array := numpy_to_vtk(given)).SetName(name)
            mesh.GetPointData().AddArray(array)
        save(mesh, f"in{suffix}")
    apply(cli, f"in{suffix}", f"a{suffix}", "--space", "lps")
    if suffix == ".gii":
        found = [array.data[0] for array in nib.load("a.gii").darrays[1:]]
    else:
        data = load(f"a{suffix}").GetPointData()
        found = [data.GetArray(name).GetTuple3(0) for name in names]
        marked = vtk_to_numpy(mesh.GetPointData().GetNormals())
        assert vtk_to_numpy(data.GetArray("outward")) == pytest.approx(marked @ turn.T, abs=1e-4)
    assert np.array_equal(found[:3], given[:3])
    assert np.array(found[3:]) == pytest.approx(given[:2] @ turn.T, abs=1e-4)
