"""A small file of each format that is read, written by the format's own library where there is one.

TIFF, OME-Zarr and DICOM have samples of their own.
"""

import gzip
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import nibabel as nib
import nrrd
import numpy as np
import SimpleITK as sitk
from nibabel import gifti
from PIL import Image as Pillow
from support import itk_image, rotation
from vtkmodules import vtkFiltersSources, vtkIOGeometry, vtkIOLegacy, vtkIOPLY, vtkIOXML

from elastix_pipeline.core.elastix import transformix
from elastix_pipeline.features.shapes.meshes import moved_mesh
from elastix_pipeline.features.shapes.motion import Motion
from elastix_pipeline.formats import contest
from elastix_pipeline.formats.geojson import read_annotations
from elastix_pipeline.formats.images.reading import read_data, reading
from elastix_pipeline.formats.label_names import read_label_names
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.formats.transforms.lta import write_lta
from elastix_pipeline.formats.transforms.reading import read_transform
from elastix_pipeline.geometry import Affine, Grid, Transform

VOXELS = np.random.default_rng(0).integers(100, 250, (3, 5, 6)).astype(np.int16)
TURN = rotation([5, 10, -8])
RAS = nib.affines.from_matvec(TURN * [1.5, 2, 3], [10.25, -20.5, 31.75])
SOURCE = Grid.regular((20, 20, 20))
TARGET = Grid((30, 30, 12), np.array([1, 1, 2.5]), np.array([-14.25, 10.5, -13.75]), np.eye(3))


class Sample(NamedTuple):
    file: str
    write: Callable[[str], object]
    """It takes the name of the file."""
    read: Callable[[Path], Any]
    """It returns all that the file means, as something that `==` compares."""
    cut: str = ""
    """The file that is cut, if that is another than the one that is read."""


def text(content):
    return lambda name: Path(name).write_bytes(content.encode())


# Images


def image(path):
    data = read_data(path)
    gradients = data.header.get("gradients")
    table = gradients and (gradients.directions.tolist(), np.ravel(gradients.b_values).tolist())
    return data.voxels.tolist(), data.grid.corners().tolist(), data.interval, table


def by_nibabel(kind):
    return lambda name: kind(VOXELS.T, RAS).to_filename(name)


def by_itk(*, compressed=False):
    return lambda name: sitk.WriteImage(
        itk_image(VOXELS, (1.5, 2, 3), (10.25, 5, 7.5), TURN), name, compressed
    )


def by_pynrrd(encoding):
    place = {"space": "RAS", "space directions": RAS[:3, :3].T, "space origin": RAS[:3, 3]}
    return lambda name: nrrd.write(name, VOXELS.T, {"encoding": encoding, **place})


def by_pillow(mode, **options):
    return lambda name: Pillow.fromarray(np.uint8(VOXELS.T)).convert(mode).save(name, **options)


def deep_jpeg(name):
    Path(name).write_bytes(
        imagecodecs.jpeg8_encode(np.tile(np.uint16(VOXELS[0]) * 16, (3, 3)), bitspersample=12)
    )


def metaimage_as_text(name):
    header = "ObjectType = Image\nNDims = 3\nBinaryData = False\nDimSize = 6 5 3\nElementSpacing = 1 2 3\n"
    values = " ".join(map(str, VOXELS.ravel()))
    Path(name).write_text(f"{header}ElementType = MET_SHORT\nElementDataFile = LOCAL\n{values}\n")


def metaimage_without_its_packed_size(name):
    by_itk(compressed=True)(name)
    Path(name).write_bytes(re.sub(rb"CompressedDataSize.*\n", b"", Path(name).read_bytes()))


def metaimage_packed_afterwards(name):
    by_itk()(name)
    Path("a.raw.gz").write_bytes(gzip.compress(Path("a.raw").read_bytes(), mtime=0))
    Path("a.raw").unlink()


def nrrd_with_fields_after_its_data_file(name):
    VOXELS.astype("<i2").tofile("a.raw")
    Path(name).write_text(
        "NRRD0004\ntype: short\ndimension: 3\nsizes: 6 5 3\nendian: little\nencoding: raw\ndata file: a.raw\n"
        "space: RAS\nspace directions: (2,0,0) (0,2,0) (0,0,3)\nspace origin: (10.5,20.5,30.5)\n"
    )


def freesurfer(name):
    volume = nib.MGHImage(VOXELS.T, RAS)
    volume.header["tr"] = 2300
    volume.to_filename(name)


def diffusion(name):
    nib.Nifti1Image(np.stack([VOXELS.T] * 4, axis=-1), RAS).to_filename(name)
    np.savetxt("a.bvec", np.column_stack([np.zeros(3), TURN]), "%.4f")
    Path("a.bval").write_text("0 1000 1000 2000\n")


IMAGES = {
    "NIfTI": Sample("a.nii", by_nibabel(nib.Nifti1Image), image),
    "NIfTI, packed": Sample("a.nii.gz", by_nibabel(nib.Nifti1Image), image),
    "NIfTI-2": Sample("a.nii", by_nibabel(nib.Nifti2Image), image),
    "NIfTI pair's header": Sample("a.hdr", by_nibabel(nib.Nifti1Pair), image),
    "NIfTI pair's voxels": Sample("a.img", by_nibabel(nib.Nifti1Pair), image),
    "Analyze's header": Sample("a.hdr", by_nibabel(nib.AnalyzeImage), image),
    "SPM's matrix": Sample("a.hdr", by_nibabel(nib.Spm2AnalyzeImage), image, "a.mat"),
    "bvec": Sample("a.nii", diffusion, image, "a.bvec"),
    "bval": Sample("a.nii", diffusion, image, "a.bval"),
    "FreeSurfer": Sample("a.mgh", freesurfer, image),
    "FreeSurfer, packed": Sample("a.mgz", freesurfer, image),
    "MetaImage": Sample("a.mha", by_itk(), image),
    "MetaImage, packed": Sample("a.mha", by_itk(compressed=True), image),
    "MetaImage, packed to an unstated size": Sample(
        "a.mhd", metaimage_without_its_packed_size, image, "a.zraw"
    ),
    "MetaImage, packed afterwards": Sample("a.mhd", metaimage_packed_afterwards, image, "a.raw.gz"),
    "MetaImage as text": Sample("a.mha", metaimage_as_text, image),
    "MetaImage's header": Sample("a.mhd", by_itk(), image),
    "MetaImage's voxels": Sample("a.mhd", by_itk(), image, "a.raw"),
    "MetaImage's packed voxels": Sample("a.mhd", by_itk(compressed=True), image, "a.zraw"),
    "NRRD": Sample("a.nrrd", by_itk(), image),
    "NRRD, packed": Sample("a.nrrd", by_pynrrd("gzip"), image),
    "NRRD as text": Sample("a.nrrd", by_pynrrd("ascii"), image),
    "NRRD's header": Sample("a.nhdr", by_itk(), image),
    "NRRD's header in another order": Sample("a.nhdr", nrrd_with_fields_after_its_data_file, image),
    "NRRD's voxels": Sample("a.nhdr", by_itk(), image, "a.raw"),
    "PNG in grey": Sample("a.png", by_pillow("L"), image),
    "PNG in colour": Sample("a.png", by_pillow("RGB"), image),
    "PNG with a palette": Sample("a.png", by_pillow("P", bits=4), image),
    "JPEG": Sample("a.jpg", by_pillow("RGB"), image),
    "JPEG, progressive": Sample("a.jpg", by_pillow("L", progressive=True), image),
    "JPEG of 12 bits": Sample("a.jpg", deep_jpeg, image),
    "NumPy": Sample("a.npy", lambda name: np.save(name, VOXELS), image),
    "NumPy, packed": Sample("a.npz", lambda name: np.savez_compressed(name, voxel=VOXELS), image),
    "contest's slice": Sample(
        "a.raw", VOXELS[0].astype("<f8").tofile, lambda path: contest.read_raw(path, (5, 6)).voxels.tolist()
    ),
}


# Points


def points(path):
    found = read_points(path, SOURCE)
    return found.coordinates.tolist(), found.space, found.names


ROWS = [(11.25, 12.5, 13.75), (14.5, 15.25, 16.75), (17.25, 18.5, 19.75)]


def listing(header, row):
    return text(header + "".join(row.format(*point, n=n) + "\n" for n, point in enumerate(ROWS)))


MARKUPS = {"markups": [{"coordinateSystem": "RAS", "controlPoints": [{"position": row} for row in ROWS]}]}
KEYPOINTS = [{"IXI_ID": 2, "keypoints": [{"id": n, "voxel": row} for n, row in enumerate(ROWS)]}]
POINTS = {
    "table": Sample("a.csv", listing("x,y,z\n", "{},{},{}"), points),
    "table with a space": Sample("a.tsv", listing("x\ty\tz\tspace\r\n", "{}\t{}\t{}\tras\r"), points),
    "table without a header": Sample("a.txt", listing("", "{} {} {}"), points),
    "3D Slicer's fiducials": Sample(
        "a.fcsv",
        listing(
            "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n",
            "{n},{},{},{},0,0,0,1,1,1,0,F-{n},,",
        ),
        points,
    ),
    "3D Slicer's markups": Sample("a.mrk.json", text(json.dumps(MARKUPS)), points),
    "BigWarp": Sample("a.csv", listing("", '"Pt-{n}","true","1","2","3","{}","{}","{}"'), points),
    "elastix's points": Sample("a.txt", listing("point\n3\n", "{} {} {}"), points),
    "transformix's points": Sample(
        "a.txt", listing("", "Point\t{n}\t; OutputPoint = [ {} {} {} ]\t; Deformation = [ 1 2 3 ]"), points
    ),
    "contest's keypoints": Sample(
        "a.json", text(json.dumps(KEYPOINTS)), lambda path: contest.read_keypoints(path).document
    ),
}


# Transforms


def transform(path):
    with reading(path):
        found = read_transform(path, SOURCE, TARGET, transformix.from_maps)
    return found(np.array(ROWS) / 2).round(5).tolist()


AFFINE = sitk.AffineTransform(TURN.ravel().round(3).tolist(), (5.25, 3.5, -2.75), (10.5, 20.25, 30.75))
MATRIX = nib.affines.from_matvec(TURN, (5.25, 3.5, -2.75))


def itk_composite():
    return sitk.CompositeTransform([AFFINE, sitk.TranslationTransform(3, (1.5, 2.5, 3.5))])


def itk_euler():
    euler = sitk.Euler3DTransform((10.5, 20.25, 30.75), 0.1, 0.2, 0.3, (1, 2, 3))
    euler.SetComputeZYX(True)
    return euler


def itk_spline():
    spline = sitk.BSplineTransformInitializer(sitk.Image(SOURCE.size, sitk.sitkUInt8), (1, 1, 1))
    spline.SetParameters((np.arange(spline.GetNumberOfParameters()) % 7.0).tolist())
    return spline


def field(name):
    shifts = np.random.default_rng(0).random((3, 3, 3, 3), np.float32)
    sitk.WriteImage(itk_image(shifts, (10, 10, 10)), name)


def saved(make):
    return lambda name: sitk.WriteTransform(make(), name)


ELASTIX_5_0 = """(Transform "EulerTransform")
(NumberOfParameters 6)
(TransformParameters 0.1 0.2 0.3 5.25 3.5 -2.75)
(InitialTransformParametersFileName "NoInitialTransform")
(HowToCombineTransforms "Compose")

// Image specific
(FixedImageDimension 3)
(MovingImageDimension 3)
(Size 20 20 20)
(UseDirectionCosines "true")

// EulerTransform specific
(CenterOfRotationPoint 10.5 20.25 30.75)
(ComputeZYX "true")

// ResampleInterpolator specific
(ResampleInterpolator "FinalBSplineInterpolator")

// Resampler specific
(Resampler "DefaultResampler")
"""
ELASTIX_LINES = sorted(line for line in ELASTIX_5_0.splitlines() if line.startswith("("))
ELASTIX_5_1 = "".join(f"{line}\n" for line in ELASTIX_LINES)
ELASTIX_TOML = "".join(
    "{} = [{}]\n".format(key, ", ".join(values)) if len(values) > 1 else f"{key} = {values[0]}\n"
    for key, *values in (line[1:-1].split() for line in ELASTIX_LINES)
)
SHIFT = Transform((Affine(TURN, np.array([5.25, 3.5, -2.75])),))
TRANSFORMS = {
    "ITK's text": Sample("a.tfm", saved(lambda: AFFINE), transform),
    "ITK's text, of Euler angles": Sample("a.txt", saved(itk_euler), transform),
    "ITK's text, of a spline": Sample("a.tfm", saved(itk_spline), transform),
    "ITK's text, of a composite": Sample("a.tfm", saved(itk_composite), transform),
    "ANTs' matrix": Sample("a.mat", saved(lambda: AFFINE), transform),
    "ITK's HDF5": Sample("a.h5", saved(itk_composite), transform),
    "elastix 5.0": Sample("a.txt", text(ELASTIX_5_0), transform),
    "elastix 5.1": Sample("a.txt", text(ELASTIX_5_1), transform),
    "elastix's TOML": Sample("a.toml", text(ELASTIX_TOML), transform),
    "FLIRT": Sample("flirt.mat", partial(np.savetxt, X=MATRIX, fmt="%.4f"), transform),
    "LTA": Sample("a.lta", lambda name: write_lta(Path(name), SHIFT, SOURCE, TARGET), transform),
    "LTA, the other way round": Sample(
        "a.lta", lambda name: write_lta(Path(name), SHIFT, TARGET, SOURCE), transform
    ),
    "matrix": Sample("a.txt", partial(np.savetxt, X=MATRIX, fmt="%.3e"), transform),
    "matrix by NumPy": Sample("a.npy", lambda name: np.save(name, MATRIX), transform),
    "field in NIfTI": Sample("a.nii.gz", field, transform),
    "field in MetaImage": Sample("a.mha", field, transform),
    "field in NRRD": Sample("a.nrrd", field, transform),
}


# Meshes and annotations


def mesh(path):
    moved = moved_mesh(path, path, lambda vertices, space: Motion(lambda rows: rows + 1, "lps", vertices))
    return moved.rstrip()


def by_vtk(kind, **settings):
    def write(name):
        sphere = vtkFiltersSources.vtkSphereSource()
        sphere.SetThetaResolution(3)
        sphere.SetPhiResolution(6)
        sphere.SetCenter(1, 2, 3)
        writer = kind()
        writer.SetInputConnection(sphere.GetOutputPort())
        for key, value in {"FileName": name, **settings}.items():
            getattr(writer, f"Set{key}")(value)
        writer.Write()

    return write


def gifti_surface(name):
    vertices = gifti.GiftiDataArray(np.float32(ROWS), "pointset")
    gifti.GiftiImage(darrays=[vertices, gifti.GiftiDataArray(np.int32([[0, 1, 2]]), "triangle")]).to_filename(
        name
    )


PLY_HEADER = "ply\nformat ascii 1.0\nelement vertex 3\n{}end_header\n".format(
    "".join(f"property float {axis}\n" for axis in "xyz")
)
POLYGON = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[*ROWS, ROWS[0]]]}}
SHAPES = {
    "VTK as text": Sample("a.vtk", by_vtk(vtkIOLegacy.vtkPolyDataWriter, FileVersion=42), mesh),
    "VTK 5 as text": Sample("a.vtk", by_vtk(vtkIOLegacy.vtkPolyDataWriter), mesh),
    "VTK": Sample("a.vtk", by_vtk(vtkIOLegacy.vtkPolyDataWriter, FileType=2, FileVersion=42), mesh),
    "VTK 5": Sample("a.vtk", by_vtk(vtkIOLegacy.vtkPolyDataWriter, FileType=2), mesh),
    "VTK's XML": Sample("a.vtp", by_vtk(vtkIOXML.vtkXMLPolyDataWriter, DataMode=1), mesh),
    "VTK's XML, appended": Sample("a.vtp", by_vtk(vtkIOXML.vtkXMLPolyDataWriter), mesh),
    "VTK's XML, raw": Sample(
        "a.vtp", by_vtk(vtkIOXML.vtkXMLPolyDataWriter, EncodeAppendedData=False, CompressorType=0), mesh
    ),
    "STL as text": Sample("a.stl", by_vtk(vtkIOGeometry.vtkSTLWriter), mesh),
    "STL": Sample("a.stl", by_vtk(vtkIOGeometry.vtkSTLWriter, FileType=2), mesh),
    "PLY as text": Sample("a.ply", by_vtk(vtkIOPLY.vtkPLYWriter, FileType=1), mesh),
    "PLY of points": Sample("a.ply", listing(PLY_HEADER, "{} {} {}"), mesh),
    "PLY": Sample("a.ply", by_vtk(vtkIOPLY.vtkPLYWriter), mesh),
    "GIFTI": Sample("a.gii", gifti_surface, mesh),
    "GeoJSON": Sample(
        "a.geojson", text(json.dumps([POLYGON] * 2)), lambda path: read_annotations(path).text(upright=True)
    ),
}

# Lookup tables

TABLES = {
    "FreeSurfer's names": "# No. Name\n0 Unknown 0 0 0 0\n2 Left-WM 245 245 245 0\n17 44 220 216 20 0\n",
    "FSLeyes' names": "1 0.47059 0.070588 0.51373 LH_Vis_1\n2 0.47059 0.070588 0.51765 LH Vis 2\n",
    "ITK-SNAP's names": '0 0 0 0 0 0 0 "Clear Label"\n1 255 0 0 1 1 1 "Area 4"\n',
    "BIDS' names": "index\tname\tcolor\n2\tLeft-WM\t#ff0000\n17\tHippocampus\t#00ff00\n",
}
NAMES = {kind: Sample("a.lut", text(table), read_label_names) for kind, table in TABLES.items()}

SAMPLES = IMAGES | POINTS | TRANSFORMS | SHAPES | NAMES
