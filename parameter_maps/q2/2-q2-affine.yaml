# q2's affine, on the same shrunk slices as its rotation.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 400

MaximumNumberOfIterations: 50
MaximumStepLength: 2
