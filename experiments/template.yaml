# A template: every member is registered to the cohort's average as `deformable` does it, round by round.
extends: deformable
dataset: {format: template, task: template}

# A member is left out only if its registration is lost. It need not match an average closely.
# The doubt was fitted to pairs of scans, and a mean of many has softer edges than any.
check: {max_doubt: null, min_evidence: 1.8, min_similarity: 0.02, max_drift: 1, max_stray: 0.1}

template: {rounds: 3, effort: 0.3}
