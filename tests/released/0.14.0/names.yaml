# The bundled maps, specs and stages.
maps: [adaptive-affine, adaptive-bspline, adaptive-rigid, affine, affine-fine, affine-last, atlas-affine, atlas-bspline, base,
  bspline, coarse-rigid, deformable-affine, deformable-bspline-2d, deformable-bspline-3d, deformable-fallback-bspline, edges-rigid,
  euler, near-affine, near-rigid, q2-affine, q2-euler, q2-fallback-bspline, q3-affine, q3-affine-edges, q3-affine-fine, q3-affine-intensities,
  q3-euler, q3-fallback-affine-fine, q3-mi-affine-fine, q3-mi-affine-half, q3-mi-fallback-affine-fine, series-rigid, series-rigid-2d,
  stack-rigid, stock-affine, stock-bspline, stock-rigid]
specs:
  affine:
    stages: [landmarks, near, search, rigid, affine-intensities, affine]
    fallback: [landmarks, search, affine]
  atlas-course:
    stages: [ssd]
    fallback: []
  atlas:
    stages: [search, affine, bspline]
    fallback: []
  deformable:
    stages: [landmarks, near, search, rigid, affine, bspline-2d, bspline-3d]
    fallback: [landmarks, search, affine, bspline]
  initial:
    stages: [initial]
    fallback: []
  q1:
    stages: [steps]
    fallback: []
  q2-ncc-ransac:
    stages: [template]
    fallback: []
  q2-ncc:
    stages: [template]
    fallback: []
  q2-paper:
    stages: [stock-rigid, stock-affine, stock-bspline]
    fallback: []
  q2:
    stages: [search, euler, affine, bspline]
    fallback: [search, adaptive-affine, bspline-coarse, bspline]
  q3-gradient:
    stages: [search, euler, affine, affine-edges, affine-fine]
    fallback: [search, adaptive-affine, affine-fine]
  q3-mi:
    stages: [search, euler, affine, affine-half, affine-fine]
    fallback: [search, adaptive-affine, affine-fine]
  q3-paper:
    stages: [lucas_kanade]
    fallback: []
  q3:
    stages: [search, euler, affine, affine-edges, affine-fine, affine-intensities]
    fallback: [search, adaptive-affine, affine-fine, affine-intensities]
  rigid:
    stages: [landmarks, near, search, rigid, edges, drift, steady-2d, steady-3d]
    fallback: [landmarks, search, rigid]
  series:
    stages: [drift, steady-2d, steady-3d]
    fallback: [landmarks, search, rigid]
  stack:
    stages: [outline, near, search, rigid]
    fallback: []
  template:
    stages: [landmarks, near, search, rigid, affine, bspline-2d, bspline-3d]
    fallback: [landmarks, search, affine, bspline]
