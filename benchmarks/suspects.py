"""How well the check finds wrong pairs in finished runs with answers: python -m benchmarks.suspects RUN..."""

import sys
from pathlib import Path

from elastix_pipeline.runner.folder import RunFolder

if __name__ == "__main__":
    cases = [case for folder in sys.argv[1:] for case in RunFolder.open(Path(folder)).cases.values()]
    for low, high in ((1, float("inf")), (0.5, 1), (0, 0.5)):
        doubted = [case["status"] != "ok" for case in cases if low < case["mean_error"] <= high]
        print(f"Error {low} to {high}: {sum(doubted)} of {len(doubted)} pairs are suspect or failed")
