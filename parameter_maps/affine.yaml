# An affine at a quarter of the size.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 4

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 80
MaximumStepLength: 2                      # half a voxel at this size
