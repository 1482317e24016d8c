# Rotation and shift at a quarter of the size, for a start that is within a few voxels.
extends: base

Transform: EulerTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 4

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 50
MaximumStepLength: 2                      # half a voxel at this size
