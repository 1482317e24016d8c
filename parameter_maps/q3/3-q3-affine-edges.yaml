# q3's second affine, on the edges of volumes that the spec has shrunk by 2.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

Metric: AdvancedNormalizedCorrelation     # edges are bright in both contrasts
NumberOfSpatialSamples: 600

MaximumNumberOfIterations: 180
MaximumStepLength: 8
