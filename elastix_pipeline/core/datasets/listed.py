"""Pairs as Python callers hold them, in a list or a DataFrame, as the text of a manifest."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, kind_of, naming
from elastix_pipeline.formats.text.tables import records_text

from .manifest import COLUMNS, Rows, column_name, ids_of, names_a_file, require_complete, used_columns


def manifest_of(pairs: Any) -> str:
    """Return the text of a manifest with absolute paths. Messages count the rows from 0, as Python does."""
    with naming("data"):
        records = [_record(row, number) for number, row in enumerate(_rows(pairs))]
        columns = dict.fromkeys(name for record in records for name in record)
        missing = {"source", "target"} - columns.keys()
        if columns and missing:
            raise InputError(f"it has no column '{min(missing)}', only: {', '.join(columns)}. Rename one.")
        rows = _filled_rows(records)
        if not rows:
            raise InputError("it lists no pairs. Give at least one.")
        require_complete(rows, "row")
        ids_and_sources = {number: (row.get("id"), Path(row["source"])) for number, row in rows.items()}
        ids_of(ids_and_sources, "row")  # refuses duplicates
    return records_text([row | _covariates(records[number]) for number, row in rows.items()])


def _rows(pairs: Any) -> Iterable[Any]:
    if hasattr(pairs, "to_dicts"):  # polars
        return pairs.to_dicts()
    if hasattr(pairs, "columns") and hasattr(pairs, "to_dict"):  # pandas
        _require_distinct(pairs.columns)
        in_index = [name for name in pairs.index.names if column_name(name) in COLUMNS and name not in pairs]
        if in_index:
            pairs = pairs.reset_index(in_index)
        return pairs.to_dict("records")
    return pairs


def _require_distinct(names: Iterable[object]) -> None:
    columns = [column_name(name) for name in names]
    for name in used_columns(columns):
        if columns.count(name) > 1:
            raise InputError(f"the column '{name}' appears twice. Keep one of them.")


def _record(row: Any, number: int) -> dict[str, Any]:
    """Return a row's cells by the names of their columns. A covariate keeps its title as it is."""
    if hasattr(row, "_asdict"):  # a named tuple
        row = row._asdict()
    if hasattr(row, "items"):  # a dict, or a DataFrame's row, whose order says nothing
        _require_distinct(row.keys())
        names = {title: column_name(title) for title, _ in row.items()}
        used = used_columns(names.values())
        return {names[title] if names[title] in used else str(title): cell for title, cell in row.items()}
    is_list = isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1
    if is_list and len(row) == 2:
        source, target = row
        return {"source": source, "target": target}
    described = f"{kind_of(row)} of {len(row)}" if is_list else kind_of(row)
    raise InputError(
        f"row {number} is {described}. "
        "Give each pair as (source, target), or as a dict of a manifest's columns."
    )


def _filled_rows(records: Iterable[Mapping[str, Any]]) -> Rows:
    rows = {}
    for number, record in enumerate(records):
        filled = [name for name in used_columns(record) if not _is_empty(record[name])]
        if filled:
            rows[number] = {name: _cell_text(record[name], name, number) for name in filled}
    return rows


def _covariates(record: Mapping[str, Any]) -> dict[str, str]:
    """Return the cells of the other columns, each as one line of text."""
    used = used_columns(record)
    return {title: _covariate_text(cell) for title, cell in record.items() if title not in used}


def _covariate_text(cell: Any) -> str:
    if _is_empty(cell):
        return ""
    return _number_text(cell) if isinstance(cell, Real) else " ".join(str(cell).splitlines())


def _number_text(number: Real) -> str:
    """pandas makes fractions of whole numbers as soon as one is missing."""
    return str(number).removesuffix(".0")


def _cell_text(cell: Any, column: str, number: int) -> str:
    is_file = names_a_file(column)
    if not is_file and isinstance(cell, Real):
        return _number_text(cell)
    if not isinstance(cell, str | os.PathLike):
        remedy = "A run reads files, so save it and give its path." if is_file else "Give a text."
        raise InputError(f"the '{column}' of row {number} is {kind_of(cell)}. {remedy}")
    text = os.fsdecode(cell).strip()
    return str(Path(text).expanduser().absolute()) if is_file else text


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    is_nan = isinstance(cell, Real) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")
