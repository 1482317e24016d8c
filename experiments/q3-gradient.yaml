# 3D, T2 to PD, affine. Mutual information gets close; then edges, which both contrasts share, make it exact.
dataset: {task: q3, voxel_order: yxz}
preprocess: [crop: {margin: 4, trim: 4}]   # tissue that ends at the scan's edge would pull the fit
stages:
  - search: {edges: strength, degrees_3d: 30}
  - elastix: euler
    preprocess: [shrink: {factor: 4}]
    with: {NumberOfSpatialSamples: 400, MaximumNumberOfIterations: 80, MaximumStepLength: 8}
  - elastix: affine
    preprocess: [shrink: {factor: 4}]
    with: {NumberOfSpatialSamples: 500, MaximumNumberOfIterations: 50, MaximumStepLength: 8}
  - name: affine-edges                      # where the head is cut off, the stage above ends voxels away
    elastix: affine
    # Edges within slices only: across them, the face where a slab was cut is the strongest edge of all.
    preprocess: [shrink: {factor: 2}, crop: {margin: 2, target: true}, feature: {name: gradient}]
    with:
      Metric: AdvancedNormalizedCorrelation
      NumberOfSpatialSamples: 600
      MaximumNumberOfIterations: 260
      MaximumStepLength: 8
  - elastix: affine-fine
    preprocess: [crop: {margin: 2, target: true}, feature: {name: gradient}]
    with:
      Metric: AdvancedNormalizedCorrelation
      NumberOfSpatialSamples: 850
      MaximumNumberOfIterations: 260
      MaximumStepLength: 3.5                # a slab holds its tilt and thickness weakly: short steps stop early
      SP_A: 6                               # long steps must shorten soon

check: {min_similarity: 0.3, max_drift: 0.5, max_radius: 1}

fallback:
  - search: {edges: strength, degrees_3d: 45, scales: [0.93, 1, 1.07], candidates: 8}
  - elastix: adaptive-affine
    adapt: {finest: 128}
  - elastix: affine-fine
    preprocess: [crop: {margin: 4, target: true}, feature: {name: gradient}]
    with: {Metric: AdvancedNormalizedCorrelation, MaximumNumberOfIterations: 400}
