# The bundled maps, specs and stages.
maps: [adaptive-affine, adaptive-bspline, adaptive-rigid, affine, affine-fine, atlas-bspline, base, bspline, euler,
  series-rigid, stock-affine, stock-bspline, stock-rigid]
specs:
  affine:
    stages: [landmarks, search, rigid, affine]
    fallback: [landmarks, search, affine]
  atlas-course:
    stages: [ssd]
    fallback: []
  atlas:
    stages: [search, affine, bspline]
    fallback: []
  deformable:
    stages: [landmarks, search, rigid, affine, bspline-2d, bspline-3d]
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
    stages: [search, euler, affine, affine-edges, affine-fine]
    fallback: [search, adaptive-affine, affine-fine]
  rigid:
    stages: [landmarks, search, rigid, drift, steady-2d, steady-3d]
    fallback: [landmarks, search, rigid]
