version: 1
dataset:
  format: template
  path: /study/data/members
  reference: null
  reference_points: null
  reference_labels: null
  reference_mask: null
  label_names: null
  source: null
  target: null
  task: template
  voxel_order: yxz
  points: lps
  spacing: null
  slice: null
  channel: null
  frame: null
  level: null
  keep_static: false
  leave_one_out: false
seed: 121212
threads: 1
timeout: 900.0
apertures: true
contrasts: null
motion: []
preprocess:
- rescale:
    clip_percent: 0.1
stages:
- name: landmarks
  landmarks:
    model: similarity
    optional: true
- name: near
  adapt:
    coarsest: 32
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 0.0
  optional: true
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: EulerTransform
    NumberOfSpatialSamples: 1000
    MaximumNumberOfIterations: 80
- name: search
  search:
    degrees_2d: 50.0
    degrees_3d: 30.0
    shift: null
    scales: [0.75, 0.83, 0.91, 1.0, 1.1, 1.21, 1.33]
    candidates: 3
    edges: direction
    mirror_2d: true
    mirror_3d: false
    half_turns: true
    lead: 1.2
- name: rigid
  preprocess:
  - feature:
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 96
    finest: 96
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 0.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: EulerTransform
    NumberOfSpatialSamples: 1000
    MaximumNumberOfIterations: 60
- name: affine
  preprocess:
  - feature:
      contrasts: 2
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 128
    finest: 128
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 0.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: AffineTransform
    NumberOfSpatialSamples: 1500
    MaximumNumberOfIterations: 100
- name: bspline-2d
  dimension: 2
  preprocess:
  - local_contrast:
      sigma: 6.0
      floor: 0.03
      noise: 0.0
  adapt:
    coarsest: 64
    finest: 512
    grid_2d: 32
    grid_3d: 10
    step: [1.5, 1.5, 2.0, 2.5]
    by_level: true
    closest: 4.0
    stiffer: 1.0
    stiffness: 120.0
    detail:
      looser: 100.0
      finer: 2.0
      within: 1.5
    setback: 0.01
  min_gain: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 24
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: [1500, 2500]
    MaximumNumberOfIterations: 150
- name: bspline-3d
  dimension: 3
  preprocess:
  - feature:
      contrasts: 2
      name: gradient_thin
  - sqrt:
      contrasts: 2
  - local_contrast:
      contrasts: 2
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  - local_contrast:
      contrasts: 1
      sigma: 2.4
      floor: 0.04
      noise: 0.0
  adapt:
    coarsest: 32
    finest: 256
    grid_2d: 16
    grid_3d: 44
    step: [1.0, 2.0, 3.0, 3.0]
    by_level: true
    closest: 3.0
    stiffer: 5.0
    stiffness: 0.05
    detail: null
    setback: 0.01
  min_gain: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: [2000, 2500, 3500, 5500]
    MaximumNumberOfIterations: [80, 160, 250, 380]
    SP_A: [20, 40, 70, 100]
    MaxBandCovSize: 1
check:
  enabled: true
  keep_start: true
  related: false
  lead: 1.0
  patches: 1.0
  across: 256
  pooling: 0.17
  min_evidence: 1.8
  round_trip: doubt
  max_round_trip: 0.2
  sure_round_trip: 0.04
  min_similarity: 0.02
  max_drift: 1.0
  max_folded: 0.002
  min_overlap: 0.5
  max_stretch: 10.0
  max_misfit: null
  max_stray: 0.1
  alike: 0.65
  uncertainty: false
  max_radius: 4.0
fallback:
- name: landmarks
  landmarks:
    model: similarity
    optional: true
- name: search
  search:
    degrees_2d: 180.0
    degrees_3d: 45.0
    shift: null
    scales: [0.42, 0.5, 0.6, 0.71, 0.84, 1.0, 1.19, 1.41, 1.68, 2.0, 2.38]
    candidates: 10
    edges: direction
    mirror_2d: true
    mirror_3d: false
    half_turns: true
    lead: 1.2
- name: affine
  preprocess:
  - feature:
      contrasts: 2
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 128
    finest: 128
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 0.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: AffineTransform
    NumberOfSpatialSamples: 1500
    MaximumNumberOfIterations: 100
- name: bspline
  preprocess:
  - local_contrast:
      sigma: 6.0
      floor: 0.03
      noise: 0.0
  adapt:
    coarsest: 64
    finest: 256
    grid_2d: 16
    grid_3d: 8
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 30.0
    detail: null
    setback: 0.01
  min_gain: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 24
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: [1500, 2500]
    MaximumNumberOfIterations: 150
series: null
fusion:
  method: patch
  patch_sigma: 0.5
  search_radius: null
  smoothing: 0.65
  sharpness: 3.0
  locality: 0.0
  unwarped: false
  max_disagreement: null
  min_neighbours: 0
template:
  rounds: 1
  effort: 0.3
stack:
  neighbours: 3
  reach: 32
  thickness: null
  max_unlikeness: 1.5
write: null
landmarks: null
pairs: {}
