"""A benchmark's table and plot. Alone, it draws several: python -m benchmarks.show PLOT FOLDER..."""

import json
import sys
from pathlib import Path
from typing import Any

from .peers import PEERS

Results = list[dict[str, Any]]


def table(results: Results) -> str:
    stock = next((row["seconds"] for row in results if row["method"] == "stock-elastix"), None)
    lines = [
        "| Method | Mean | Median | Worst pair | Pairs over 1 | Seconds a pair | Speed | Peak GB |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for row in results:
        speed = f"{stock / row['seconds']:.1f}×" if stock else ""
        lines.append(
            "| {method} | {mean_error:.3f} | {median_error:.3f} | {worst_pair:.2f} | "
            "{outlier_pairs} of {pairs} | {seconds:.2f} | {speed} | {peak_gb:.2f} |".format(
                **row, speed=speed
            )
        )
    return "\n".join(lines) + "\n"


def plot(sets: dict[str, Results], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((4 * min(len(sets), 2) + 0.5, 3.2 * ((len(sets) + 1) // 2)), layout="constrained")
    for at, (title, results) in enumerate(sets.items(), 1):
        axes = figure.add_subplot((len(sets) + 1) // 2, min(len(sets), 2), at, xscale="log", yscale="log")
        for row in results:
            place, style = (row["seconds"], row["mean_error"]), "oC7" if row["method"] in PEERS else "DC0"
            axes.plot(*place, style)
            axes.annotate(row["method"], place, (0, 6), textcoords="offset points", ha="center")
        axes.set(title=title, xlabel="CPU seconds a pair", ylabel="mean error (pixels or voxels)")
        axes.margins(0.2)
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            ticks = [m * 10.0**e for e in range(-3, 4) for m in (1, 2, 5) if low <= m * 10.0**e <= high]
            if len(ticks) > 1:
                axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
                axis.set_ticks([], minor=True)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    picture, *folders = map(Path, sys.argv[1:])
    plot({folder.name: json.loads((folder / "results.json").read_text()) for folder in folders}, picture)
