# q3's second opinion: mutual information on the intensities, from the edges' result.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
FixedImagePyramid: FixedShrinkingImagePyramid     # at factor 1 the others smooth, which is slow in 3D
MovingImagePyramid: MovingShrinkingImagePyramid

NumberOfHistogramBins: 48
NumberOfSpatialSamples: 1300

MaximumNumberOfIterations: 90
MaximumStepLength: 0.5
SP_A: 10
