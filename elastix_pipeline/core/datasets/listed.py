"""Pairs as Python callers hold them, in a list or a DataFrame, as the text of a manifest."""

import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, kind_of, naming
from elastix_pipeline.formats.text.tables import records_text

from .manifest import COLUMNS, FILES, ids_of, name_unused, require_complete


def manifest_of(pairs: Any) -> str:
    """Its paths are absolute. Messages count the rows from 0, as Python does."""
    with naming("data"):
        records = [_record(row, at) for at, row in enumerate(_rows(pairs))]
        names = dict.fromkeys(name for record in records for name in record)
        if names and (missing := {"source", "target"} - names.keys()):
            raise InputError(f"it has no column '{min(missing)}', only: {', '.join(names)}. Rename one.")
        rows = {at: cells for at, record in enumerate(records) if (cells := _cells(record, at))}
        if not rows:
            raise InputError("it lists no pairs. Give at least one.")
        require_complete(rows, "row")
        ids_of({at: (row.get("id"), Path(row["source"])) for at, row in rows.items()}, "row")
    name_unused("data", [name for name in names if name not in COLUMNS])
    return records_text(list(rows.values()))


def _rows(pairs: Any) -> Iterable[Any]:
    if hasattr(pairs, "to_dicts"):  # polars
        return pairs.to_dicts()
    if hasattr(pairs, "columns") and hasattr(pairs, "to_dict"):  # pandas
        _require_distinct(pairs.columns)
        in_index = [name for name in pairs.index.names if _column(name) in COLUMNS and name not in pairs]
        return (pairs.reset_index(in_index) if in_index else pairs).to_dict("records")
    return pairs


def _column(name: object) -> str:
    return re.sub(r"[\s_-]+", "_", str(name).strip().lower())


def _require_distinct(names: Iterable[object]) -> None:
    columns = list(map(_column, names))
    if twice := [name for name in COLUMNS if columns.count(name) > 1]:
        raise InputError(f"the column '{twice[0]}' appears twice. Keep one of them.")


def _record(row: Any, at: int) -> dict[str, Any]:
    row = row._asdict() if hasattr(row, "_asdict") else row
    if hasattr(row, "items"):  # a dict, or a DataFrame's row, whose order says nothing
        _require_distinct(row.keys())
        return {_column(name): cell for name, cell in row.items()}
    is_list = isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1
    if not is_list or len(row) != 2:
        raise InputError(
            f"row {at} is {kind_of(row)}{f' of {len(row)}' if is_list else ''}. "
            "Give each pair as (source, target), or as a dict of a manifest's columns."
        )
    return dict(zip(("source", "target"), row, strict=True))


def _cells(record: Mapping[str, Any], at: int) -> dict[str, str]:
    cells = {}
    for name in COLUMNS:
        if _is_empty(cell := record.get(name)):
            continue
        if name not in FILES and isinstance(cell, Real):
            # pandas makes fractions of whole numbers as soon as one is missing.
            cells[name] = str(cell).removesuffix(".0")
        elif not isinstance(cell, str | os.PathLike):
            remedy = "A run reads files, so save it and give its path." if name in FILES else "Give a text."
            raise InputError(f"the '{name}' of row {at} is {kind_of(cell)}. {remedy}")
        else:
            text = os.fsdecode(cell).strip()
            cells[name] = str(Path(text).expanduser().absolute()) if name in FILES else text
    return cells


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    is_nan = isinstance(cell, Real) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")
