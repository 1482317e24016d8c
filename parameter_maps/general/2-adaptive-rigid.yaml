# Rotation and shift for any pair of images. The stage's `adapt` fills in the pyramid and the step lengths,
# and reads the lists below from the right: the last value is for the finest level.
extends: base

Transform: EulerTransform

NumberOfHistogramBins: [32, 48]
NumberOfSpatialSamples: [1500, 4000]
MaximumNumberOfIterations: [150, 250]
