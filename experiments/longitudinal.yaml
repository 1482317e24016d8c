# The change between two scans of one subject in one contrast, 2D or 3D: a rigid motion, and then a small warp.
# Every map is `symmetric`, so swapping the scans gives the inverse. The warp holds all change of volume.
# Nothing replaces the warp, however little it gains: there is no `min_gain`, no fallback and no kept start.
clip_outliers: true
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: rigid, optional: true}
  - {name: near, elastix: near-rigid, symmetric: true, adapt: {by_level: true, coarsest: 32, finest: 64}, optional: true}
  - search: {half_turns: true}               # it acts only where that descent has clearly failed
  - name: rigid
    elastix: coarse-rigid
    symmetric: true
    preprocess: [local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 64, finest: 128}
  - name: bspline
    elastix: longitudinal-bspline
    symmetric: true
    preprocess: [local_contrast: {sigma: 4, floor: 0.1}]   # each visit has its own bias field
    # A finer grid or less stiffness finds more of a narrow change, and more noise.
    adapt: {by_level: true, coarsest: 32, finest: 144, grid_2d: 16, grid_3d: 26, closest: 4, step: 1.2, stiffness: 0.2}

# A suspect result is reported, and kept.
check:
  max_doubt: 1
  round_trip: doubt
  min_similarity: 0
