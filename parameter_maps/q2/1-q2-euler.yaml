# q2's rotation and shift, on slices that the spec has shrunk by 4 and evened out.
extends: base

Transform: EulerTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

Metric: AdvancedNormalizedCorrelation     # both slices show one contrast
NumberOfSpatialSamples: 400

MaximumNumberOfIterations: 30
MaximumStepLength: 2                      # half a shrunk pixel
