# An affine and then a smooth warp between two images: 2D or 3D, in any contrast and spacing.
extends: rigid
stages:
  - landmarks: {model: similarity, optional: true}
  - search: {scales: [0.9, 1, 1.1]}          # skipped where there are landmarks
  - {name: rigid, elastix: adaptive-rigid, adapt: {finest: 64}}
  - {name: affine, elastix: adaptive-affine, adapt: {coarsest: 64, finest: 128}}
  - name: bspline-2d
    dimension: 2
    elastix: adaptive-bspline
    preprocess: [local_contrast: {sigma: 8, floor: 0.1}]
    adapt: {step: 0.35}
  # Between two MRI contrasts, edges leave half of mutual information's error. Between stains they leave more.
  - name: bspline-3d
    dimension: 3
    elastix: adaptive-bspline
    preprocess: [feature: {name: gradient_3d}, sqrt, local_contrast: {sigma: 16, floor: 0.1}]
    adapt: {coarsest: 64, step: 0.35}
    with: {Metric: AdvancedNormalizedCorrelation}

check: {max_stretch: 2.5}

fallback:
  - landmarks: {model: similarity, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 45, scales: [0.8, 1, 1.25], candidates: 10}
  - {name: affine, elastix: adaptive-affine, adapt: {coarsest: 16, finest: 128}}
  - {name: bspline, elastix: adaptive-bspline, adapt: {grid_2d: 8, grid_3d: 6}}
