# The last stage of q3-mi's fallback, with twice the first attempt's iterations.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
FixedImagePyramid: FixedShrinkingImagePyramid     # at factor 1 the others smooth, which is slow in 3D
MovingImagePyramid: MovingShrinkingImagePyramid

NumberOfHistogramBins: 64
NumberOfSpatialSamples: 3000

MaximumNumberOfIterations: 400
MaximumStepLength: 1.5
