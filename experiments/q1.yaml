# The contest's three point transforms. Angles are degrees, counter-clockwise.
dataset: {task: q1}
stages:
  - steps:
      by_id:
        Q1_1:
          - {rotate: 30}
        Q1_2:
          - {scale: 1.28, centre: [128, 128]}
        Q1_3:
          - {rotate: 12, centre: [128, 128]}
          - {scale: 0.8, centre: [128, 128]}
          - {translate: [12, 8]}
