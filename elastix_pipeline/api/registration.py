"""One pair's result, and what can be done with it."""

from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from elastix_pipeline.errors import InputError
from elastix_pipeline.features.apply import chain as chains
from elastix_pipeline.features.apply.full_size import between_files
from elastix_pipeline.features.apply.moving import Alignment, Resampling
from elastix_pipeline.features.report.notebook import Preview, registration_html
from elastix_pipeline.formats.files import TooLargeError
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.formats.transforms.exports import plain_matrix
from elastix_pipeline.geometry import Array, Points, Side, Space
from elastix_pipeline.geometry.resampling import Interpolation

from . import conversion
from .calls import AnyPath, point_rows, public
from .features import FEATURES
from .image_kinds import Library, image_of, library_of


class Registration:
    """The transform between one source and one target. `register`, `load` and `chain` return one.

    In Jupyter it shows its verdict, and the two images before and after.

    The examples of its methods use `source`, `target` and `found` from the example of `register`.
    """

    def __init__(self, alignment: Alignment, previews: tuple[Preview, Preview]) -> None:
        self._alignment, self._previews = alignment, previews
        self.status: str = alignment.result.status
        """The verdict of the check, which is `ok` or `suspect`."""
        self.message: str = alignment.result.message
        """Why it is suspect, and whether any of its points may be badly placed."""
        self.measures: dict[str, float] = alignment.result.measures
        """The measures of the check, by name."""
        self.undone: tuple[str, ...] = alignment.result.undone
        """The stages whose result was discarded, as it did not raise the images' agreement."""
        self.fallback: str = alignment.result.fallback
        """`used` if the fallback made this result, `tried` if it lost to the first attempt, or else empty."""

    def _remarks(self) -> str:
        return "; ".join(filter(None, (self.message, *self._alignment.result.departures())))

    def __repr__(self) -> str:
        return f"<Registration: {': '.join(filter(None, (self.status, self._remarks())))}>"

    def _repr_html_(self) -> str:
        row = {"status": self.status, "message": self._remarks(), "measures": self.measures}
        return registration_html(row, self._alignment.transform, self._previews)

    @property
    def matrix(self) -> Array | None:
        """The 4×4 matrix from source to target positions in LPS, or None if the transform is a warp.

        Examples:
            >>> found.matrix[:2, 3].round()
            array([5., 3.])
        """
        return plain_matrix(self._alignment.transform, self._alignment.source, self._alignment.target)

    @public
    def map_points(self, points: ArrayLike, *, to: Side = "target", space: Space = "lps") -> Array:
        """Take points from one image to the other.

        Args:
            points: One point in each row, as x, y[, z], or a DataFrame with those columns.
            to: The image that they go to, which is `target` or `source`.
            space: `lps` or `ras` for millimetres, or `index` for voxels. On an array, `lps` means pixels.

        Returns:
            The points on the other image, in the same kind of space.

        Raises:
            InputError: The points have the wrong shape or are not finite, or the space is unknown.

        Examples:
            >>> found.map_points([[45, 63]], to="source").round()
            array([[40., 60.]])
        """
        return self._alignment.move_points(self._points(points, space), to)[0].coordinates

    @public
    def uncertainty(self, points: ArrayLike, *, space: Space = "lps") -> Array:
        """Estimate how far each mapped point may be from its true position.

        Args:
            points: Source points, one in each row.
            space: Their space, as in `map_points`.

        Returns:
            For each point, a radius in millimetres or pixels that should hold the truth nine times in ten.

        Raises:
            InputError: The pair was registered without `uncertainty`, or this is a chain or an inverse.

        Examples:
            >>> careful = ep.register(source, target, spec="rigid", uncertainty=True)
            >>> careful.uncertainty([[40, 60]]) < 1
            array([ True])
        """
        return self._alignment.radii(self._points(points, space).world(self._alignment.source)).astype(float)

    @public
    def inversion_residual(self, points: ArrayLike, *, space: Space = "lps") -> float:
        """Measure how exactly the transform is inverted. A large residual means that a warp folds.

        Args:
            points: Target points, one in each row.
            space: Their space, as in `map_points`.

        Returns:
            The most by which a point misses itself, once it is taken to the source and back.

        Raises:
            InputError: The points have the wrong shape or are not finite, or the space is unknown.

        Examples:
            >>> found.inversion_residual([[45, 63]]) < 0.001
            True
        """
        return self._alignment.move_points(self._points(points, space), "source")[1]

    @public
    def resample(
        self,
        image: Any,
        *,
        to: Side = "target",
        labels: bool = False,
        interpolation: Interpolation | None = None,
        fill: float | None = None,
        like: Any = None,
        returns: Library | None = None,
    ) -> Any:
        """Move an image or a label map from one side to the other.

        Args:
            image: A path or an image, as in `register`, which lies on the side opposite `to`.
            to: The side that it goes to, which is `target` or `source`.
            labels: Whether it is a label map, which gets no values that it did not have.
            interpolation: `nearest`, `linear` or `cubic`. The default is nearest for labels, and else linear;
                toward the source, a map's `FinalBSplineInterpolationOrder` goes first.
            fill: The value for what lies outside the image. The default is its background.
            like: An image of the `to` side, whose grid to use in place of the registered image's.
            returns: Whose kind of image to return: `nibabel`, `ants`, `itk`, `simpleitk` or `numpy`. The
                default is the kind that was given, and for a path `numpy`.

        Returns:
            The image with its new geometry, and with its pixel type and time points. An array has no
                geometry, and holds any time points first and any channels last.

        Raises:
            InputError: The image cannot be read, or does not fit the side that it comes from.

        Examples:
            >>> aligned = found.resample(target, to="source", interpolation="nearest")
            >>> np.array_equal(aligned[:100, :100], source[:100, :100])
            True
            >>> found.resample(target, to="source", returns="simpleitk").GetSize()
            (123, 125)
        """
        how = Resampling(labels, interpolation, fill)
        moved, _ = conversion.move_image(self._alignment, image, to, how, like)
        if isinstance(moved, Pyramid):
            try:
                moved = moved.read_data()
            except TooLargeError:
                raise InputError(
                    "the result is too large to hold. Write it with the command 'apply', "
                    "or give a smaller image as `like`."
                ) from None
        model = Path(like) if isinstance(like, str | PathLike) else like
        return image_of(moved, returns or library_of(image), image, model)

    @public
    def at_full_size(self, *, full_source: AnyPath | None = None, full_target: AnyPath) -> "Registration":
        """Carry a registration of thumbnails over to the images that they were made from.

        Args:
            full_source: The source at its full size. Only a section of a stack needs none.
            full_target: The target at its full size.

        Returns:
            The registration between those files, whose points count in their pixels.

        Raises:
            InputError: A file has other proportions than its thumbnail.

        Examples:
            >>> np.save("large.npy", np.kron(source, np.ones((4, 4))))
            >>> large = found.at_full_size(full_source="large.npy", full_target="large.npy")
            >>> large.map_points([[160, 240]]).round()
            array([[180., 252.]])
        """
        files = between_files(
            self._alignment, Path(full_source) if full_source else None, Path(full_target), FEATURES.pyramids
        )
        return Registration(files, self._previews)

    @public
    def inverse(self) -> "Registration":
        """Swap the roles of source and target.

        Returns:
            The registration that takes target positions to source positions.

        Examples:
            >>> found.inverse().map_points([[45, 63]]).round()
            array([[40., 60.]])
        """
        return Registration(chains.inverse(self._alignment), self._previews[::-1])

    @public
    def jacobian(self) -> Array:
        """Measure the local change of volume.

        Returns:
            The Jacobian determinant at each voxel of the source. It is above 1 where the target is larger.

        Examples:
            >>> np.allclose(found.jacobian(), 1)
            True
        """
        return self._alignment.jacobian().voxels

    @public
    def export(self, folder: AnyPath) -> None:
        """Write the transform as files for transformix, ITK, 3D Slicer, ANTs, FSL and FreeSurfer.

        Args:
            folder: Where to write them. docs/reference/coordinates.md lists the files.

        Raises:
            InputError: A file cannot be written.

        Examples:
            >>> found.export("transform")
            >>> np.loadtxt("transform/matrix.txt").shape
            (4, 4)
        """
        self._alignment.export(Path(folder))

    def _points(self, points: ArrayLike, space: Space) -> Points:
        return Points(point_rows(points, self._alignment.source.dim, "points"), space)
