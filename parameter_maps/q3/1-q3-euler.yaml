# q3's rotation and shift, by mutual information, on volumes that the spec has shrunk by 4.
extends: base

Transform: EulerTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400

MaximumNumberOfIterations: 80
MaximumStepLength: 8                      # two shrunk voxels
