# An affine between two images: 2D or 3D, in any contrast and spacing.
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
    elastix: affine-last
    preprocess: *even
    adapt: {by_level: true, coarsest: 128}   # any coarser, and vessels vanish

# No affine matches two people's heads, so what is left between them is no fault of the result.
check: {keep_start: true, min_similarity: 0.1, max_drift: 1, max_misfit: 0.16}

fallback:
  - landmarks: {model: similarity, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 45, scales: [0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.6], candidates: 10}
  # Any coarser, and mutual information may shrink a T1's bright scalp onto a T2's bright brain.
  - {name: affine, elastix: adaptive-affine, adapt: {by_level: true, coarsest: 64}}
