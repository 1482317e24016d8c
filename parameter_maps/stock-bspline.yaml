# elastix's stock 'bspline' map (ITKElastix 0.25), in full.

Registration: MultiMetricMultiResolutionRegistration

# Pyramids
NumberOfResolutions: 4
FixedImagePyramid: FixedSmoothingImagePyramid
MovingImagePyramid: MovingSmoothingImagePyramid

# Transform
Transform: BSplineTransform
FinalGridSpacingInPhysicalUnits: 10
GridSpacingSchedule: [2.8284271247461903, 2, 1.4142135623730951, 1]

# Metric
Metric: [AdvancedMattesMutualInformation, TransformBendingEnergyPenalty]
Metric0Weight: 1
Metric1Weight: 1
Interpolator: LinearInterpolator

# Sampler
ImageSampler: RandomCoordinate
NumberOfSpatialSamples: 2048
NewSamplesEveryIteration: true
CheckNumberOfSamples: true
MaximumNumberOfSamplingAttempts: 8

# Optimiser
Optimizer: AdaptiveStochasticGradientDescent
AutomaticParameterEstimation: true
MaximumNumberOfIterations: 256
NumberOfSamplesForExactGradient: 4096

# Output. The pipeline resamples for itself, so these change nothing.
Resampler: DefaultResampler
ResampleInterpolator: FinalBSplineInterpolator
FinalBSplineInterpolationOrder: 3
DefaultPixelValue: 0
ResultImageFormat: nii
WriteIterationInfo: false
WriteResultImage: true
