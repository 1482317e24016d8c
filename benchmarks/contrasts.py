"""Simulate T2 and PD scans from real T1 scans, for `simulate q3 --scans` on heads that have only a T1."""

import argparse
from pathlib import Path

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.methods.imaging.foreground import foreground
from elastix_pipeline.formats.files import stem
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.images.writing import write_image

_PERCENTILES = (5, 35, 85, 99.9)
"""Of a T1 scan's subject: where fluid, grey matter, white matter and fat roughly lie."""
_LEVELS = {"T2": (1000, 560, 360, 420), "PD": (800, 920, 700, 760)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    for path in options.scans:
        scan = read_image(path)
        subject = ndimage.binary_fill_holes(foreground(scan))
        tissues = np.percentile(scan.voxels[subject], _PERCENTILES)
        for name, levels in _LEVELS.items():
            clean = ndimage.gaussian_filter(np.interp(scan.voxels, tissues, levels) * subject, 0.5)
            noisy = np.abs(clean + rng.normal(0, 15, clean.shape)).astype(np.float32)
            write_image(options.out / f"{stem(path)}-{name}.nii.gz", scan.with_voxels(noisy))


if __name__ == "__main__":
    main()
