"""The rows with which a spreadsheet or ImageJ closes a table: its total, mean and so on."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from elastix_pipeline.formats.text.tables import Row, number
from elastix_pipeline.geometry import Array

_TOTAL = re.compile(
    r"(?i)((grand|sub) ?)?(totale?s?|sum(me|a)?|gesamt(summe)?|ergebnis|somme|合計|総計|計|总计|合计)\W*"
)
_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "mean|average|avg|mittelwert|moyenne|平均": lambda rows: rows.mean(axis=0),
    "median": lambda rows: np.median(rows, axis=0),
    "sd|std|stdev|stddev": lambda rows: rows.std(axis=0, ddof=len(rows) > 1),
    "min|minimum": lambda rows: rows.min(axis=0),
    "max|maximum": lambda rows: rows.max(axis=0),
    "count": lambda rows: np.full(rows.shape[1], len(rows)),
}


def without_summary(rows: list[Row], columns: Sequence[int] | None) -> tuple[list[Row], tuple[str, ...]]:
    """The points' rows, and a remark on each other one. `columns` hold coordinates; by default, any number.

    A point may be called Max, so only a total goes by its name alone. Other figures must fit the rows above.
    """
    count = len(rows)
    while count > 1 and _label(rows[count - 1][1]):
        count -= 1
    kept, remarks = rows[:count], []
    if count < len(rows) and columns is None:
        columns = [at for at, cell in enumerate(rows[-1][1]) if number(cell) is not None]
    for line, cells in rows[count:]:
        label = _label(cells)
        if _TOTAL.fullmatch(label) or _fits(label, _values([(line, cells)], columns), _values(kept, columns)):
            remarks.append(f"line {line} ({label}) sums up the table, and is not taken for a point.")
        else:
            kept.append((line, cells))
    return kept, tuple(remarks)


def _label(cells: list[str]) -> str:
    names = rf"(?i)({'|'.join(_STATISTICS)})\W*"
    return next((cell for cell in cells if _TOTAL.fullmatch(cell) or re.fullmatch(names, cell)), "")


def _values(rows: list[Row], columns: Sequence[int] | None) -> Array:
    values = [[number("".join(cells[at : at + 1])) for at in columns or ()] for _, cells in rows]
    return np.array(values, float)


def _fits(label: str, stated: Array, above: Array) -> bool:
    statistic = next(each for names, each in _STATISTICS.items() if re.match(f"(?i){names}", label))
    return bool(np.allclose(stated, statistic(above), rtol=0.005, atol=0.005))
