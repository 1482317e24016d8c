# The last step for volumes: an affine on the images as they come, from a start within a voxel or two.
extends: base

Transform: AffineTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1
ImagePyramidSmoothingSchedule: 0
FixedImagePyramid: FixedGenericImagePyramid       # with these schedules it only copies; the others are slow in 3D
MovingImagePyramid: MovingGenericImagePyramid

NumberOfSpatialSamples: 1500
MaximumNumberOfIterations: 200
MaximumStepLength: 1.5
