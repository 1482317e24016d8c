# q3-mi's second affine, by mutual information, on volumes that the spec has shrunk by 2.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 1000

MaximumNumberOfIterations: 260
MaximumStepLength: 8
