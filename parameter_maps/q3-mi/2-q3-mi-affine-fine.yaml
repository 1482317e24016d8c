# q3-mi's last affine, by mutual information, on the volumes at their full size.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
FixedImagePyramid: FixedShrinkingImagePyramid     # at factor 1 the others smooth, which is slow in 3D
MovingImagePyramid: MovingShrinkingImagePyramid

NumberOfHistogramBins: 64
NumberOfSpatialSamples: 3000

MaximumNumberOfIterations: 200
MaximumStepLength: 1.5
SP_A: 20
