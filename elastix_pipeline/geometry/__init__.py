"""Images, points and transforms in physical (LPS) space. Nothing here knows files or elastix."""

from .grid import Array, Grid
from .image import Image
from .image_data import ImageData
from .points import Points, Side, Space
from .transform import Affine, Spline, Transform
