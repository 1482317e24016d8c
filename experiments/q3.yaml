# 3D, T2 to PD, affine. Mutual information gets close; then edges, which both contrasts share, make it exact.
# A stage with `converge` is called again for as long as it moves the head by more than `within` of its voxels.
# Each `elastix:` names a numbered file in parameter_maps/q3/, but the fallback's `adaptive-` map is in general/.
dataset: {task: q3, voxel_order: yxz}
preprocess: [crop: {margin: 4, trim: 4}]   # tissue that ends at the scan's edge would pull the fit
stages:
  - search: {edges: strength, degrees_3d: 30}
  - name: euler
    elastix: q3-euler
    preprocess: [shrink: {factor: 4}]
  - name: affine
    elastix: q3-affine
    converge: {within: 1, calls: 3}
    preprocess: [shrink: {factor: 4}]
  - name: affine-edges                      # where the head is cut off, the stage above ends voxels away
    elastix: q3-affine-edges
    converge: {within: 1, calls: 5}
    # Edges within slices only: across them, the face where a slab was cut is the strongest edge of all.
    preprocess: [shrink: {factor: 2}, crop: {margin: 2, target: true}, feature: {name: gradient}]
  - name: affine-fine
    elastix: q3-affine-fine
    converge: {within: 0.8, calls: 5}       # a slab's tilt is held weakly, and takes several calls to settle
    preprocess: [crop: {margin: 2, target: true}, feature: {name: gradient}]
  # Edges and intensities are each biased by the change of contrast, but not alike, so their mean is nearer.
  # Which is the more biased varies by head, so neither is the safer one alone.
  - &second
    name: affine-intensities
    elastix: q3-affine-intensities
    preprocess: [crop: {margin: 2, target: true}]
    weight: 0.5

check: {patches: 0.5, min_similarity: 0.3, max_drift: 0.5, max_radius: 1}

fallback:
  - search: {edges: strength, degrees_3d: 45, scales: [0.93, 1, 1.07], candidates: 8}
  - elastix: adaptive-affine
    adapt: {finest: 128}
  - name: affine-fine
    elastix: q3-fallback-affine-fine
    preprocess: [crop: {margin: 4, target: true}, feature: {name: gradient}]
  - *second
