# An affine, for images that were shrunk before it, as for euler.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 80
MaximumStepLength: 2
