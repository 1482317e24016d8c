# The frames of a time series, which look alike and have hardly turned. `rigid` turns to this spec for them.
extends: ./rigid.yaml
stages:
  # A microscope's frames are noisy, and may drift far.
  - {name: drift, dimension: 2, search: {degrees_2d: 0}, preprocess: [gaussian: {sigma: 1.5}]}
  - name: steady-2d
    dimension: 2
    elastix: series-rigid-2d
    preprocess: [gaussian: {sigma: 1.2}]
    adapt: {coarsest: 64}
  - name: steady-3d
    dimension: 3
    elastix: series-rigid
    # Detail as fine as the voxels would draw a frame toward the grid, and make a small motion a quarter too
    # small. So would the end slices, beyond which a smoothed head seems to go on unchanged.
    preprocess: [gaussian: {sigma: 1.2, own_voxels: true}, crop: {trim: 2}]
    adapt: {coarsest: 32}

# These limits serve the frames under any spec.
check:
  related: true
  max_doubt: null       # frames share their camera's pattern, and are many
  min_evidence: 1       # no wide search has raised the chance level
  round_trip: never     # frames are many, and have hardly moved
  max_misfit: null      # cells fire, and contrast agents arrive
  max_stray: null
  patches: 0.3333       # frames are many, and differ little
