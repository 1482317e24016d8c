# Rotation and shift, for a start that is within a few voxels. Shrink the images by 4 before it, as q2 and
# q3 do: block means cost far less than elastix's pyramids.
extends: base

Transform: EulerTransform

NumberOfResolutions: 1
ImagePyramidSchedule: 1

NumberOfSpatialSamples: 400
MaximumNumberOfIterations: 50
MaximumStepLength: 2                      # half a shrunk voxel
