# series-rigid for a microscope's frames, which are noisy and so need more samples.
extends: series-rigid

NumberOfSpatialSamples: [4000, 30000]
