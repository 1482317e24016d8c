version: 1
dataset:
  format: null
  path: /study/data/heads
  reference: null
  reference_points: null
  reference_labels: null
  reference_mask: null
  label_names: null
  source: null
  target: null
  task: atlas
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
apertures: false
contrasts: null
motion: []
preprocess:
- rescale:
    clip_percent: 0.1
- crop:
    margin: 4
    trim: 0
    target: false
stages:
- name: search
  search:
    degrees_2d: 30.0
    degrees_3d: 15.0
    shift: null
    scales: [1.0]
    candidates: 3
    edges: direction
    mirror_2d: false
    mirror_3d: false
    half_turns: false
    lead: 1.2
- name: affine
  adapt:
    coarsest: 32
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: false
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: [32, 48]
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
    NumberOfSpatialSamples: 800
    MaximumNumberOfIterations: 100
- name: bspline
  preprocess:
  - local_contrast:
      sigma: 3.0
      floor: 0.08
      noise: 0.0
  adapt:
    coarsest: 32
    finest: 256
    grid_2d: 24
    grid_3d: 20
    step: 1.0
    by_level: false
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMeanSquares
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
    NumberOfSpatialSamples: [1000, 2000]
    MaximumNumberOfIterations: [100, 200]
check:
  enabled: true
  keep_start: false
  related: false
  lead: 1.0
  patches: 1.0
  across: 256
  pooling: 0.17
  min_evidence: 1.0
  round_trip: never
  max_round_trip: 0.2
  sure_round_trip: 0.04
  min_similarity: 0.15
  max_drift: 2.0
  max_folded: 0.15
  min_overlap: 0.5
  max_stretch: 1000.0
  max_misfit: null
  max_stray: null
  alike: 0.5
  uncertainty: false
  max_radius: 4.0
fallback: []
series: null
fusion:
  method: patch
  patch_sigma: 0.5
  search_radius: null
  smoothing: 0.65
  sharpness: 3.0
  locality: 0.2
  unwarped: true
  max_disagreement: null
  min_neighbours: 0
template:
  rounds: 3
  effort: 0.3
stack:
  neighbours: 3
  reach: 32
  thickness: null
  max_unlikeness: 1.5
write: null
landmarks: null
pairs: {}
