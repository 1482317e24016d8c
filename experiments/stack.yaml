# Serial sections: each is registered rigidly to its neighbours, at any angle and on either face.
# A stage with `min_gain` is undone unless it raises the agreement by that much; 1 is the spread of chance.
dataset: {format: stack, task: stack}
clip_outliers: true
preprocess: [rescale: {clip_percent: 0.1}]
stages:
  # Two searches compete, since a nearly symmetric section fools each at times. `lead: 1` favours no face or angle.
  - {name: outline, search: {edges: strength, degrees_2d: 180, candidates: 10, mirror_2d: true, lead: 1}}
  - {name: near, elastix: near-rigid, adapt: {by_level: true, coarsest: 64, finest: 128}, min_gain: 0, optional: true}
  - search: {degrees_2d: 180, candidates: 10, mirror_2d: true, lead: 1}
  - name: rigid
    elastix: stack-rigid
    preprocess: [sqrt]
    adapt: {by_level: true, coarsest: 128}
    min_gain: -1

# The tissue changes from one section to the next, so patches may well fit better a little way off.
check: {keep_start: true, min_evidence: 1.8, min_similarity: 0.02, max_drift: 2}

stack: {neighbours: 3, reach: 32, max_unlikeness: 1.5}
