# An affine, for images that were shrunk before it, as for euler.
# It is for your own specs: q2 has q2-affine, and q3 has q3-affine.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 80
MaximumStepLength: 2
