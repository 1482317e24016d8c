apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: rigid, optional: true}
  - {name: near, elastix: near-rigid, symmetric: true, adapt: {by_level: true, coarsest: 32, finest: 64}, optional: true}
  - search: {half_turns: true}
  - name: rigid
    elastix: coarse-rigid
    symmetric: true
    preprocess: [local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 64, finest: 128}
  - name: bspline
    elastix: longitudinal-bspline
    symmetric: true
    preprocess: [local_contrast: {sigma: 4, floor: 0.1}]
    adapt: {by_level: true, coarsest: 32, finest: 144, grid_3d: 26, closest: 4, step: 1, stiffness: 0.3}
check:
  evidence: true
  min_evidence: 1.8
  round_trip: doubt
  min_similarity: 0.02
  max_misfit: 0.16
  max_stray: 0.1
