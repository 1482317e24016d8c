# Rotation and shift from where the images lie, by mutual information, with `adapt`.
extends: base

Transform: EulerTransform

NumberOfSpatialSamples: 700

MaximumNumberOfIterations: 50
