# What the tuned maps share. It has no Transform: extend it.

Registration: MultiResolutionRegistration

# Pyramids
FixedImagePyramid: FixedRecursiveImagePyramid
MovingImagePyramid: MovingRecursiveImagePyramid

# Metric
Metric: AdvancedMattesMutualInformation   # works across contrasts
NumberOfHistogramBins: 32
Interpolator: LinearInterpolator

# Sampler
ImageSampler: RandomCoordinate            # off-grid samples keep the metric smooth
NewSamplesEveryIteration: true
MaximumNumberOfSamplingAttempts: 8
RequiredRatioOfValidSamples: 0.05         # fields of view may differ; the check judges the overlap

# Masks
ErodeMask: false                          # elastix would erode a small or holed mask away at the coarse levels

# Optimiser
Optimizer: AdaptiveStochasticGradientDescent
AutomaticParameterEstimation: true
ASGDParameterEstimationMethod: Original   # DisplacementDistribution overshoots from a start that is already good
NumberOfGradientMeasurements: 3
NumberOfJacobianMeasurements: 300
NumberOfSamplesForExactGradient: 2000     # the default, 100,000, costs more than the optimisation

# Transform
AutomaticScalesEstimation: true
HowToCombineTransforms: Compose

WriteResultImage: false
