# Template matching: each keypoint's patch against every target pixel.
dataset: {task: q2}
stages:
  - template: {radius: 9}
