"""One pair's result, and what can be done with it."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elastix_pipeline.errors import InputError
from elastix_pipeline.features.apply import chain as chains
from elastix_pipeline.features.apply import saving
from elastix_pipeline.features.apply.full_size import between_files, move_whole
from elastix_pipeline.features.apply.moving import Alignment, Resampling
from elastix_pipeline.features.report.notebook import Preview, registration_html
from elastix_pipeline.formats.files import TooLargeError
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.formats.transforms.exports import plain_matrix
from elastix_pipeline.geometry import Array, ImageData, Points, Side, Space
from elastix_pipeline.geometry.resampling import Interpolation

from . import conversion
from .apply import format_names
from .calls import AnyPath, point_rows, public
from .features import FEATURES
from .image_kinds import Library, image_of, library_of
from .originals import Original


class Registration:
    """The transform between one source and one target. `register`, `load` and `chain` return one.

    In Jupyter it shows its verdict, and the two images before and after.

    The examples of its methods use `source`, `target` and `found` from the example of `register`.
    """

    def __init__(
        self, alignment: Alignment, previews: tuple[Preview, Preview], originals: tuple[Original, Original]
    ) -> None:
        self._alignment = alignment
        self._previews = previews
        self._originals = originals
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
        to: Side | None = None,
        labels: bool = False,
        interpolation: Interpolation | None = None,
        fill: float | None = None,
        like: Any = None,
        returns: Library | None = None,
    ) -> Any:
        """Move an image or a label map from one side to the other.

        Args:
            image: A path or an image, as in `register`, which lies on the side opposite `to`.
            to: The side that it goes to, which is `target` or `source`. By default the registered target,
                which is known by its grid and its voxels, goes to the source, and all else to the target.
            labels: Whether it is a label map, which gets no values that it did not have.
            interpolation: `nearest`, `linear` or `cubic`. The default is nearest for labels, and else linear;
                toward the source, a map's `FinalBSplineInterpolationOrder` goes first.
            fill: The value for what lies outside the image. The default is its background, or 0 for a dose
                or another map that covers only part of the registered image.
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
        model = Path(like) if isinstance(like, str | PathLike) else like
        return image_of(_in_memory(moved), returns or library_of(image), image, model)

    @public
    def warped(self, *, returns: Library | None = None) -> Any:
        """Resample the target onto the source's grid.

        Args:
            returns: Whose kind of image to return, as in `resample`. The default is the target's kind.

        Returns:
            The image, in the form that `resample` gives. The target is read again from its file or object.

        Raises:
            InputError: The target is gone or has changed, or it was in memory and this result was saved.

        Examples:
            >>> found.warped().shape == source.shape
            True
        """
        target = self._originals[1]
        try:
            given = target.read(self._alignment, "target")
        except InputError as error:
            raise InputError(f'{error} To move an image anyway, use resample(image, to="source").') from None
        moved, _ = move_whole(self._alignment, given, "source", Resampling())
        library = returns or target.library
        return image_of(_in_memory(moved), library, target.image, self._source_header(library))

    @public
    def field(self, *, returns: Library | None = None) -> Any:
        """Sample the displacement at each voxel of the source.

        Args:
            returns: Whose kind of image to return, as in `resample`. The default is the source's kind.

        Returns:
            The vectors from source positions to target positions in LPS, as ITK and ANTs apply them.
                An array is indexed `[z, y, x, component]`, with x as the first component, in the units of
                `map_points`. nibabel's image has the shape `(i, j, k, 1, component)` and the intent `vector`.

        Examples:
            >>> found.field()[60, 40].round()
            array([5., 3.], dtype=float32)
        """
        library = returns or self._originals[0].library
        shifts = self._alignment.displacement("plain" if library == "numpy" else "mm")
        if library == "simpleitk":  # its DisplacementFieldTransform takes no other type
            shifts = replace(shifts, voxels=shifts.voxels.astype(np.float64))
        # A slice's field is 2D, so the header of the volume that it lies in does not fit.
        model = self._source_header(library) if shifts.grid.dim == 3 else None
        return image_of(shifts, library, None, model)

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
        source = Original.of(full_source) if full_source else self._originals[0]
        return Registration(files, self._previews, (source, Original.of(full_target)))

    @public
    def inverse(self) -> "Registration":
        """Swap the roles of source and target.

        Returns:
            The registration that takes target positions to source positions.

        Examples:
            >>> found.inverse().map_points([[45, 63]]).round()
            array([[40., 60.]])
        """
        return Registration(chains.inverse(self._alignment), self._previews[::-1], self._originals[::-1])

    @public
    def jacobian(self, *, returns: Library = "numpy") -> Any:
        """Measure the local change of volume.

        Args:
            returns: Whose kind of image to return, as in `resample`. The default is an array indexed
                `[z, y, x]`, whatever kind was registered.

        Returns:
            The Jacobian determinant at each voxel of the source. It is above 1 where the target is larger.

        Examples:
            >>> np.allclose(found.jacobian(), 1)
            True
        """
        volumes = ImageData.holding(self._alignment.jacobian())
        return image_of(volumes, returns, None, self._source_header(returns))

    @public
    def save(self, folder: AnyPath) -> None:
        """Store the registration, so that `load`, `apply` and `initial` read it as they do a run.

        Args:
            folder: A new or empty folder, or one with a saved registration, which is replaced. It gets
                the paths of the two images, and no copies of them.

        Raises:
            InputError: The folder holds a run or other files, or cannot be written.

        Examples:
            >>> found.save("saved")
            >>> ep.load("saved").map_points([[40, 60]]).round()
            array([[45., 63.]])
        """
        source, target = self._originals
        saving.save(self._alignment, Path(folder), {"source": source.notes(), "target": target.notes()})

    @public
    def export(self, folder: AnyPath, *, formats: str | Sequence[str] | None = None) -> None:
        """Write the transform as files for transformix, ITK, 3D Slicer, ANTs, FSL and FreeSurfer.

        Args:
            folder: Where to write them. docs/reference/coordinates.md lists the files.
            formats: Which to write, among `elastix`, `itk`, `field`, `ants`, `matrix`, `fsl` and
                `freesurfer`. The default is all that can hold this transform.

        Raises:
            InputError: A format is unknown or cannot hold this transform, or a file cannot be written.

        Examples:
            >>> found.export("transform")
            >>> np.loadtxt("transform/matrix.txt").shape
            (4, 4)
        """
        self._alignment.export(Path(folder), format_names(formats))

    def _source_header(self, library: Library) -> Any:
        """Return what gives its header to a result on the source's grid. Only nibabel's images have one."""
        if library != "nibabel":
            return None
        return self._originals[0].header_model(self._alignment, "source")

    def _points(self, points: ArrayLike, space: Space) -> Points:
        return Points(point_rows(points, self._alignment.source.dim, "points"), space)


def _in_memory(moved: ImageData | Pyramid) -> ImageData:
    if not isinstance(moved, Pyramid):
        return moved
    try:
        return moved.read_data()
    except TooLargeError:
        raise InputError(
            "the result is too large to hold. Write it with the command 'apply', "
            "or give `resample` a smaller image as `like`."
        ) from None
