# 3D, T2 to PD, affine, by mutual information on the intensities throughout.
extends: q3-gradient
stages:
  affine-edges:
    name: affine-half
    preprocess: [shrink: {factor: 2}]
    with: {Metric: AdvancedMattesMutualInformation, NumberOfSpatialSamples: 1000}
  affine-fine:
    preprocess: []
    with:
      Metric: AdvancedMattesMutualInformation
      NumberOfHistogramBins: 64
      NumberOfSpatialSamples: 3000
      MaximumNumberOfIterations: 200
      MaximumStepLength: 1.5
      SP_A: 20

fallback:
  affine-fine:
    preprocess: []
    with: {Metric: AdvancedMattesMutualInformation, NumberOfHistogramBins: 64, NumberOfSpatialSamples: 3000}
