"""The size of a pixel, from the tag that the standard gives each class of image (PS3.3 10.7 and C.8.5.5)."""

from typing import NamedTuple

import numpy as np

from elastix_pipeline.geometry import Array

from .tags import Tags

_OUTSIDE_THE_PATIENT = {
    "ImagerPixelSpacing": "on the detector",
    "ImagePlanePixelSpacing": "in the imager's plane",
    "NominalScannedPixelSpacing": "on the scanned film",
}
_TWO_DIMENSIONAL, _CENTIMETRES = 1, 3


class Scale(NamedTuple):
    sizes: Array
    """Along a row, and down a column."""
    in_mm: bool = True
    assumed: str = ""


def pixel_scale(tags: Tags) -> Scale:
    if by_region := _of_ultrasound(tags):
        return by_region
    own = _sizes(tags, "ObjectPixelSpacingInCenterOfBeam", "PixelSpacing")
    for key, where in _OUTSIDE_THE_PATIENT.items():
        if (outside := _sizes(tags, key)) is None:
            continue
        if own is None or (np.allclose(own, outside) and not tags.value("PixelSpacingCalibrationType")):
            remark = f"its pixel size is that {where} ({key}), so lengths in the patient are magnified."
            return Scale(outside, assumed=remark)
    if own is not None:
        return Scale(own)
    shape = _sizes(tags, "PixelAspectRatio")
    assumed = "it states no pixel size, so lengths are in pixels. Set dataset.spacing if you know it."
    return Scale(np.ones(2) if shape is None else shape / shape[0], in_mm=False, assumed=assumed)


def _sizes(tags: Tags, *keys: str) -> Array | None:
    """From the first of these tags that is usable. Each gives the distance between rows first."""
    stated = (tags.numbers(key) for key in keys)
    return next((np.abs(np.resize(s, 2))[::-1] for s in stated if s is not None and s.all()), None)


def _of_ultrasound(tags: Tags) -> Scale | None:
    """That of the largest region which shows space along both axes, unlike a trace or a spectrum."""
    regions = [
        region
        for region in tags.value("SequenceOfUltrasoundRegions") or ()
        if region.get("RegionSpatialFormat") == _TWO_DIMENSIONAL
        and all(region.get(f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "XY")
        and all(region.get(f"PhysicalDelta{axis}") for axis in "XY")
    ]
    if not regions:
        return None
    areas = [
        np.prod([r.get(f"RegionLocationMax{a}1", 0) - r.get(f"RegionLocationMin{a}0", 0) for a in "XY"])
        for r in regions
    ]
    sizes = 10 * np.abs([[region.PhysicalDeltaX, region.PhysicalDeltaY] for region in regions])
    largest = sizes[np.argmax(areas)]
    remark = "its ultrasound regions differ in pixel size, and the largest region's is used for all."
    return Scale(largest, assumed="" if np.allclose(sizes, largest) else remark)
