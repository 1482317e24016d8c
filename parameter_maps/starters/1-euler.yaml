# Rotation and shift, for a start that is within a few voxels. Shrink the images by 4 before it: block means
# cost far less than elastix's pyramids. It is for your own specs: q2 has q2-euler, and q3 has q3-euler.
extends: base

Transform: EulerTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 50
MaximumStepLength: 2                      # half a shrunk voxel
