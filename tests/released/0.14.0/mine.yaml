# A user's spec, which extends a bundled one and overrides its stages by name.
extends: deformable
stages:
  search: {degrees_2d: 20}
  rigid: {with: {MaximumNumberOfIterations: 100}}
  affine: {adapt: {finest: 64}}
  bspline-2d: {adapt: {grid_2d: 6}}
  bspline-3d: {adapt: {finest: 64}, with: {NumberOfSpatialSamples: 2000}}
fallback:
  bspline: {adapt: {grid_2d: 4}}
check: {max_drift: 1}
