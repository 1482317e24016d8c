# elastix's stock 'affine' map (ITKElastix 0.25), in full.

Registration: MultiResolutionRegistration

# Pyramids
NumberOfResolutions: 4
FixedImagePyramid: FixedSmoothingImagePyramid
MovingImagePyramid: MovingSmoothingImagePyramid

# Transform
Transform: AffineTransform
AutomaticScalesEstimation: true

# Metric
Metric: AdvancedMattesMutualInformation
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
