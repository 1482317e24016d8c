extends: deformable
dataset: {format: template, task: template}
