"""A benchmark's table and plot. Alone, it draws several: python -m benchmarks.show PLOT FOLDER..."""

import json
import sys
from pathlib import Path
from typing import Any

from .manifests import BEFORE
from .peers import PEERS

Results = list[dict[str, Any]]


_COLUMNS = {
    "mean_error": ("Mean error", "{:.3f}"),
    "median_error": ("Median", "{:.3f}"),
    "median_pair": ("Median pair", "{:.3f}"),
    "worst_pair": ("Worst pair", "{:.2f}"),
    "outlier_pairs": ("Pairs over 1", "{}"),
    "mean_dice": ("Dice", "{:.3f}"),
    "folded": ("Folded", "{:.2%}"),
    "suspect": ("Not ok", "{}"),
    "failed": ("Failed", "{}"),
    "seconds": ("Seconds a pair", "{:.2f}"),
    "speed": ("Speed", "{:.1f}×"),
    "peak_gb": ("Peak GB", "{:.2f}"),
}


def table(results: Results) -> str:
    """The columns that any method has. Speed is against stock elastix."""
    stock = next((row.get("seconds") for row in results if row["method"] == "stock-elastix"), None)
    rows = [
        row
        | {
            "speed": stock / row["seconds"]
            if stock and "seconds" in row and row["method"] != BEFORE
            else None,
            "failed": len(row["failures"]),
        }
        for row in results
    ]
    shown = {key: column for key, column in _COLUMNS.items() if any(row.get(key) is not None for row in rows)}
    lines = [
        [
            f"Method, on {max(row.get('pairs', 0) for row in results)} pairs",
            *(title for title, _ in shown.values()),
        ],
        ["---", *["--:"] * len(shown)],
    ]
    for row in rows:
        cells = ("" if row.get(key) is None else form.format(row[key]) for key, (_, form) in shown.items())
        lines.append([str(row["method"]), *cells])
    failures = [
        f"\n{row['method']} failed on {name}: {cause}\n"
        for row in results
        for name, cause in row["failures"].items()
    ]
    return "".join([*(f"| {' | '.join(cells)} |\n" for cells in lines), *failures])


def plot(sets: dict[str, Results], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((4 * min(len(sets), 2) + 0.5, 3.2 * ((len(sets) + 1) // 2)), layout="constrained")
    for at, (title, results) in enumerate(sets.items(), 1):
        axes = figure.add_subplot((len(sets) + 1) // 2, min(len(sets), 2), at, xscale="log", yscale="log")
        by_dice = all(row.get("mean_error") is None for row in results)
        for row in (row for row in results if row["method"] != BEFORE and "seconds" in row):
            place = row["seconds"], 1 - row["mean_dice"] if by_dice else row["mean_error"]
            style = "oC7" if row["method"] in PEERS else "DC0"
            axes.plot(*place, style)
            axes.annotate(row["method"], place, (0, 6), textcoords="offset points", ha="center")
        axes.set(title=title, xlabel="CPU seconds a pair", ylabel="1 − Dice" if by_dice else "mean error")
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
