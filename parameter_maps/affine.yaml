# An affine, for images that were shrunk by 4, as for euler.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 80
MaximumStepLength: 2                      # half a shrunk voxel
