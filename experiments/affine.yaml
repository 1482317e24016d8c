# An affine between two images: 2D or 3D, in any contrast and spacing.
extends: rigid
stages:
  - landmarks: {model: similarity, optional: true}
  - search: {scales: [0.9, 1, 1.1]}          # skipped where there are landmarks
  - {name: rigid, elastix: adaptive-rigid, adapt: {finest: 64}}
  # Any coarser, and an affine may shrink a T1's bright scalp onto a T2's bright brain.
  - {name: affine, elastix: adaptive-affine, adapt: {coarsest: 64}}

fallback:
  - landmarks: {model: similarity, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 45, scales: [0.8, 1, 1.25], candidates: 10}
  - {name: affine, elastix: adaptive-affine, adapt: {coarsest: 16}}
