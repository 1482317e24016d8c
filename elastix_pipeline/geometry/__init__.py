"""Images, points and transforms in physical (LPS) space. Nothing here knows files or elastix."""

from .grid import Array, Grid
from .image import Image
from .points import Points, Side, Space
from .stack import Stack
from .transform import Affine, Spline, Transform
