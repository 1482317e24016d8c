# q3's first affine, by mutual information, on the same shrunk volumes as its rotation.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 500

MaximumNumberOfIterations: 50
MaximumStepLength: 8
