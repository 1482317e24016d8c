# An affine and then a smooth warp between two images: 2D or 3D, in any contrast and spacing.
# What has `contrasts` or `stiffer` depends on whether the pair is measured to show one contrast or two.
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: similarity, optional: true}
  - search: {scales: [0.75, 0.83, 0.91, 1, 1.1, 1.21, 1.33]}   # skipped where there are landmarks
  - name: rigid
    elastix: coarse-rigid
    preprocess: &even [feature: {name: edges, contrasts: 2}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 96, finest: 96}
  - name: affine
    elastix: deformable-affine
    preprocess: *even
    adapt: {by_level: true, coarsest: 128, finest: 128}        # any coarser, and vessels vanish
  - name: bspline-2d
    dimension: 2
    elastix: deformable-bspline-2d
    preprocess: &detail [local_contrast: {sigma: 3, floor: 0.015}]
    adapt: {by_level: true, coarsest: 64, finest: 512, grid_2d: 32, closest: 4, step: 2.5, stiffer: 2}
  # Between two MRI contrasts, edges leave a quarter of mutual information's error, but hold only a stiff warp.
  - name: bspline-3d
    dimension: 3
    elastix: deformable-bspline-3d
    preprocess:
      - feature: {name: gradient_thin, contrasts: 2}
      - sqrt: {contrasts: 2}
      - local_contrast: {sigma: 6, floor: 0.1, contrasts: 2}
      - local_contrast: {sigma: 2.4, floor: 0.04, contrasts: 1}
    adapt: {by_level: true, coarsest: 32, finest: 256, grid_3d: 44, closest: 3, step: 3, stiffer: 5}

# A heart's wall, or one person's ventricle on another's, really stretches that much.
check: {keep_start: true, min_similarity: 0.15, max_drift: 0.7, max_misfit: 0.16, max_stretch: 10}

fallback:
  - landmarks: {model: similarity, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 45, scales: [0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.6], candidates: 10}
  - {name: affine, elastix: adaptive-affine, preprocess: *detail, adapt: {by_level: true, coarsest: 64, finest: 128}}
  - name: bspline
    elastix: deformable-fallback-bspline
    preprocess: *detail
    adapt: {by_level: true, coarsest: 64, grid_2d: 12, grid_3d: 8, step: 0.7}
