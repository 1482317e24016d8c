# Serial sections: each is registered rigidly to its next few neighbours, at any angle and on either face.
dataset: {format: stack, task: stack}
preprocess: [rescale: {clip_percent: 0.1}]
stages:
  - search: {degrees_2d: 180, candidates: 10, mirror_2d: true, lead: 1}
  - name: rigid
    elastix: adaptive-rigid
    preprocess: [sqrt]
    adapt: {by_level: true, coarsest: 64}
    min_gain: -1
check: {keep_start: true, min_evidence: 1.8, min_similarity: 0.02, max_drift: 1}
