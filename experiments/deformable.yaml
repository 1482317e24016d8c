# An affine and then a smooth warp between two images: 2D or 3D, in any contrast and spacing.
# What has `contrasts` or `stiffer` depends on whether the pair is measured to show one contrast or two.
extends: rigid
stages:
  - landmarks: {model: similarity, optional: true}
  - search: {scales: [0.75, 0.83, 0.91, 1, 1.1, 1.21, 1.33]}   # skipped where there are landmarks
  - name: rigid
    elastix: adaptive-rigid
    preprocess: &even [feature: {name: edges, contrasts: 2}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 96, finest: 96}
    with: {Metric: AdvancedNormalizedCorrelation, NumberOfSpatialSamples: 2000, MaximumNumberOfIterations: 100}
  - name: affine
    elastix: adaptive-affine
    preprocess: *even
    adapt: {by_level: true, coarsest: 128, finest: 128}        # any coarser, and vessels vanish
    with: {Metric: AdvancedNormalizedCorrelation, NumberOfSpatialSamples: 2000, MaximumNumberOfIterations: 150}
  # Mutual information on local contrast follows a stain or a dye that is bright in one image and dark in the other.
  - name: bspline-2d
    dimension: 2
    elastix: adaptive-bspline
    preprocess: &detail [local_contrast: {sigma: 3, floor: 0.015}]
    adapt: {by_level: true, coarsest: 64, finest: 512, grid_2d: 32, closest: 4, step: 2.5, stiffer: 2}
    with: {NumberOfHistogramBins: 16, NumberOfSpatialSamples: 4000}
  # Between two MRI contrasts, edges leave a quarter of mutual information's error, but hold only a stiff warp.
  - name: bspline-3d
    dimension: 3
    elastix: adaptive-bspline
    preprocess:
      - feature: {name: gradient_thin, contrasts: 2}
      - sqrt: {contrasts: 2}
      - local_contrast: {sigma: 6, floor: 0.1, contrasts: 2}
      - local_contrast: {sigma: 2.4, floor: 0.04, contrasts: 1}
    adapt: {by_level: true, coarsest: 32, finest: 256, grid_3d: 44, closest: 3, step: 3, stiffer: 5}
    with:
      Metric: AdvancedNormalizedCorrelation
      NumberOfSpatialSamples: [2000, 3000, 4000, 6000]         # many noisy steps get further than a few exact ones
      MaximumNumberOfIterations: [200, 250, 250, 500]
      SP_A: 50

check: {max_stretch: 10}   # a heart's wall, or one person's ventricle on another's, really changes that much

fallback:
  - landmarks: {model: similarity, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 45, scales: [0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.6], candidates: 10}
  - {name: affine, elastix: adaptive-affine, preprocess: *detail, adapt: {by_level: true, coarsest: 64, finest: 128}}
  - name: bspline
    elastix: adaptive-bspline
    preprocess: *detail
    adapt: {by_level: true, coarsest: 64, grid_2d: 12, grid_3d: 8, step: 0.7}
    with: {NumberOfHistogramBins: 16}
