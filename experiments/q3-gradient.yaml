# q3 without its second opinion from the intensities: mutual information gets close, and edges make it exact.
extends: ./q3.yaml
stages: {affine-intensities: null}
fallback: {affine-intensities: null}
