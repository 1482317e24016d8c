# Rotation and shift from where the images lie, by mutual information on coarse levels, with `adapt`.
# It holds where two images share few edges, as PET and MRI do, or two people's chests.
extends: base

Transform: EulerTransform

NumberOfSpatialSamples: 1000

MaximumNumberOfIterations: 80
