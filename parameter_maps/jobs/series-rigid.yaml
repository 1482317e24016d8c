# Rotation and shift between two frames of a time series, with `adapt`. They start close and look alike,
# so a few exact steps on fixed samples do what hundreds of noisy ones would.
Registration: MultiResolutionRegistration

FixedImagePyramid: FixedRecursiveImagePyramid
MovingImagePyramid: MovingRecursiveImagePyramid

Metric: AdvancedNormalizedCorrelation
Interpolator: LinearInterpolator
RequiredRatioOfValidSamples: 0.05
ErodeMask: false

ImageSampler: RandomCoordinate            # off-grid samples keep the metric smooth
NewSamplesEveryIteration: false
NumberOfSpatialSamples: [1500, 12000]

Optimizer: QuasiNewtonLBFGS
MaximumNumberOfIterations: 10

Transform: EulerTransform
AutomaticScalesEstimation: true
HowToCombineTransforms: Compose
