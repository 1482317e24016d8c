# A quick rotation and shift by correlation, with `adapt`, for a start that is within a few voxels.
extends: base

Transform: EulerTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 1000

MaximumNumberOfIterations: 60
