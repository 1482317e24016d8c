# Rotation and shift between two images of one subject: 2D or 3D, in any contrast and spacing.
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: rigid, optional: true}
  - search                                   # skipped where there are landmarks
  - {name: rigid, elastix: adaptive-rigid, adapt: {}}

fallback:
  - landmarks: {model: rigid, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 60, candidates: 10}
  - {name: rigid, elastix: adaptive-rigid, adapt: {coarsest: 16}}
