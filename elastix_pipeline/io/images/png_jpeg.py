"""PNG and JPEG. The DPI and orientation tag are ignored, as ImageJ and ITK ignore the tag."""

from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Stack
from elastix_pipeline.io.files import check_size


def read(path: Path, labels: bool) -> Stack:
    """For `labels`, a palette image gives its indices and not its colours."""
    Pillow.MAX_IMAGE_PIXELS, limit = None, Pillow.MAX_IMAGE_PIXELS  # check_size stands in for it
    try:
        opened = Pillow.open(path)
    finally:
        Pillow.MAX_IMAGE_PIXELS = limit
    with opened as image:
        check_size(image.size)
        if image.format == "PNG" and image.mode in ("RGB", "RGBA", "LA"):
            import imagecodecs  # Pillow would keep only the upper 8 of 16 bits

            image.verify()
            voxels = imagecodecs.png_decode(path.read_bytes())
        elif image.mode in ("CMYK", "YCbCr") or (image.mode == "P" and not labels):
            voxels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        else:
            voxels = np.asarray(image)
    if voxels.ndim == 2:
        return Stack.of(voxels, "YX")
    return Stack.of(voxels, "YXC", colour=voxels.shape[2] > 2, alpha=voxels.shape[2] in (2, 4))


def write(path: Path, stack: Stack, like: Path | None) -> None:
    png = path.suffix.lower() == ".png"
    if stack.grid.dim != 2 or stack.frames > 1 or not (stack.colour or stack.channels == 1 + stack.alpha):
        raise InputError("this format holds one grey or colour picture only. Use .tif or .nii.gz.")
    voxels = _whole(stack.channels_last(), 16 if png else 8)
    if png:
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(voxels), level=3))
        return
    opaque = (voxels[..., :3] if stack.colour else voxels[..., 0]) if stack.alpha else voxels
    Pillow.fromarray(opaque).save(path, quality=95, dpi=dots_per_inch(stack.grid) or (0, 0))


def dots_per_inch(grid: Grid) -> tuple[float, ...] | None:
    """Those of the 2D image that the grid came from, so that ITK lays a result on it."""
    if grid.in_mm or not grid.in_itk or (grid.in_itk.spacing == 1).all():
        return None
    return tuple(25.4 / grid.in_itk.spacing[:2])


def _whole(voxels: Array, bits: int) -> Array:
    if voxels.dtype.kind == "u" and voxels.dtype.itemsize * 8 <= bits:
        return voxels
    low, high = voxels.min(), voxels.max()
    if not -0.5 <= low <= high < 2**bits - 0.5:
        raise InputError(
            f"this format holds 0 to {2**bits - 1}, so it would change values of {low:g} to {high:g}. "
            "Use .tif or .nii.gz."
        )
    if high <= 2 and (voxels != np.rint(voxels)).any():
        raise InputError(f"this format holds whole numbers, and these end at {high:g}. Use .tif or .nii.gz.")
    return np.rint(voxels).astype(np.uint8 if high < 255.5 else np.uint16)
