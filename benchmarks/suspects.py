"""How well the check finds wrong pairs in runs with ground truth: python -m benchmarks.suspects RUN..."""

import sys
from pathlib import Path

from elastix_pipeline.core.store.folder import RunFolder

if __name__ == "__main__":
    pairs = [pair for folder in sys.argv[1:] for pair in RunFolder(Path(folder)).read().pairs]
    for low, high in ((1, float("inf")), (0.5, 1), (0, 0.5)):
        doubted = [p.status != "ok" for p in pairs if p.mean_error is not None and low < p.mean_error <= high]
        print(f"Error {low} to {high}: {sum(doubted)} of {len(doubted)} pairs are suspect or failed")
