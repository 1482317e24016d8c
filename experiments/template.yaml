# A template: every member is registered to the cohort's average as `deformable` does it, round by round.
extends: deformable
dataset: {format: template, task: template}

# A member is left out only if its registration is lost. It need not match an average closely.
check: {max_drift: 1, max_misfit: null}

template: {rounds: 3, effort: 0.3}
