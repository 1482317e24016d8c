"""How well the radii of a run with --uncertainty hold on a contest-format set with ground truth."""

import argparse
import csv
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from elastix_pipeline.core.run.metrics.distances import errors_in_files

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("data", type=Path)
    options = parser.parse_args()
    found, truth = options.run / "keypoints_target.json", options.data / "keypoints_truth.json"
    errors = np.concatenate(errors_in_files(found, truth))
    rows = csv.DictReader((options.run / "uncertainty.csv").read_text("utf-8-sig").splitlines())
    radii = np.array([float(row["radius"]) for row in rows])
    print(f"Within their radius: {np.mean(errors <= radii):.0%} of {len(errors)} points")
    print(f"Radius over error: {np.median(radii) / np.median(errors):.1f}")
    print(f"Rank correlation: {spearmanr(radii, errors)[0]:.2f}")
