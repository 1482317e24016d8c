# 3D, T2 to PD, affine. Mutual information gets close; then edges, which both contrasts share, make it exact.
dataset: {task: q3, voxel_order: yxz}
preprocess: [crop: {margin: 4, trim: 4}]   # tissue that ends at the scan's edge would pull the fit
stages:
  - search: {degrees_3d: 30}
  - elastix: euler
    preprocess: [shrink: {factor: 4}]
    with: {NumberOfSpatialSamples: 600, MaximumStepLength: 8}
  - elastix: affine
    preprocess: [shrink: {factor: 4}]
    with: {NumberOfSpatialSamples: 800, MaximumStepLength: 8}
  - name: affine-edges                      # where the head is cut off, the stage above ends voxels away
    elastix: affine
    preprocess: [crop: {margin: 4, target: true}, shrink: {factor: 2}, feature: {name: gradient_3d}]
    with:
      Metric: AdvancedNormalizedCorrelation
      NumberOfSpatialSamples: 1000
      MaximumNumberOfIterations: 100
      MaximumStepLength: 8
  - elastix: affine-fine
    preprocess: [crop: {margin: 4, target: true}, feature: {name: gradient}]
    with: {Metric: AdvancedNormalizedCorrelation}

check: {min_similarity: 0.3, max_drift: 0.5}

fallback:
  - search: {degrees_3d: 45, scales: [0.93, 1, 1.07], candidates: 8}
  - elastix: adaptive-affine
    adapt: {finest: 128}
  - elastix: affine-fine
    preprocess: [crop: {margin: 4, target: true}, feature: {name: gradient}]
    with: {Metric: AdvancedNormalizedCorrelation, MaximumNumberOfIterations: 400}
