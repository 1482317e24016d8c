"""Images, points and transforms in physical (LPS) space. Nothing here knows files or elastix."""

from .grid import Array, Grid
from .image import Image
from .points import Points, Space
from .transform import Affine, Spline, Transform

__all__ = ["Affine", "Array", "Grid", "Image", "Points", "Space", "Spline", "Transform"]
