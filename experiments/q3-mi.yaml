# 3D, T2 to PD, affine, by mutual information on the intensities throughout.
dataset: {task: q3, voxel_order: yxz}
preprocess: [crop: {margin: 4, trim: 4}]   # tissue that ends at the scan's edge would pull the fit
stages:
  - search: {edges: strength, degrees_3d: 30}
  - name: euler
    elastix: q3-euler
    preprocess: [shrink: {factor: 4}]
  - name: affine
    elastix: q3-affine
    preprocess: [shrink: {factor: 4}]
  - name: affine-half
    elastix: q3-mi-affine-half
    preprocess: [shrink: {factor: 2}]
  - name: affine-fine
    elastix: q3-mi-affine-fine

check: {min_similarity: 0.3, max_drift: 0.5, max_radius: 1}

fallback:
  - search: {edges: strength, degrees_3d: 45, scales: [0.93, 1, 1.07], candidates: 8}
  - elastix: adaptive-affine
    adapt: {finest: 128}
  - name: affine-fine
    elastix: q3-mi-fallback-affine-fine
