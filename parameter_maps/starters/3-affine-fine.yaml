# The last step for volumes: an affine on the images as they come, from a start within a voxel or two.
# It is for your own specs: q3 has q3-affine-fine.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
FixedImagePyramid: FixedShrinkingImagePyramid     # at factor 1 the others smooth, which is slow in 3D
MovingImagePyramid: MovingShrinkingImagePyramid

NumberOfSpatialSamples: 1500
MaximumNumberOfIterations: 200
MaximumStepLength: 1.5
