# The last stage of q3's fallback: on edges at full size, with more and shorter steps than the first attempt.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
FixedImagePyramid: FixedShrinkingImagePyramid     # at factor 1 the others smooth, which is slow in 3D
MovingImagePyramid: MovingShrinkingImagePyramid

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 1500

MaximumNumberOfIterations: 400
MaximumStepLength: 1.5
