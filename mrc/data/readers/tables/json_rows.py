"""JSON in the shapes that exchanges and pandas write, as rows of text."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from mrc.data.readers.tables.table import Grid

_MAX_WRAPPERS = 4


def json_grid(grid: Grid, text: str, first_line: int = 1) -> Grid:
    rows = _rows(_parse(grid, text), _MAX_WRAPPERS)
    if rows is None:
        raise grid.error(1, "this JSON holds no single table", "Give a list of rows, each an object or a list.")
    return grid.fill(([_text(cell) for cell in row] for row in rows), first_line)


def _parse(grid: Grid, text: str) -> Any:
    # Numbers stay as they were written.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return decoder.decode(
            "[" + "\n".join(line + "," if line.strip() else line for line in text.split("\n")).rstrip(", \n") + "]"
        )
    except json.JSONDecodeError as error:
        raise grid.error(
            error.lineno, f"this is not valid JSON ({error.msg})", "Correct it, or download it again."
        ) from None
    except RecursionError:
        raise grid.error(1, "this JSON is nested too deeply", "Give a list of rows.") from None


def _rows(value: Any, wrappers: int) -> Iterable[Sequence[Any]] | None:
    if isinstance(value, list):
        if _all(value, dict) and len(value) == 1 and "indicators" in value[0]:
            return _rows(value[0], wrappers)
        if _all(value, dict):
            names = list({name: None for record in value for name in record})
            return [names, *([record.get(name) for name in names] for record in value)]
        return value if _all(value, list) else None
    if not isinstance(value, dict) or not value:
        return None
    if "total_volumes" in value and _all(value.get("prices"), list) and _all(value["total_volumes"], list):  # CoinGecko
        volumes = {_text(row[0]): row[-1] for row in value["total_volumes"] if row}
        return [
            ["snapped_at", "price", "total_volume"],
            *([*row, volumes.get(_text(row[0]))] for row in value["prices"] if row),
        ]
    if isinstance(value.get("indicators"), dict) and _all(value["indicators"].get("quote"), dict):  # Yahoo's chart
        (quote, *_), stamps = value["indicators"]["quote"] or [{}], value.get("timestamp") or []
        columns = {name: cells for name, cells in quote.items() if isinstance(cells, list)}
        ticker = value["meta"].get("symbol") if isinstance(value.get("meta"), dict) else None
        return [
            ["yahoo_ticker", "date", *columns],
            *([ticker, *row] for row in zip(stamps, *columns.values(), strict=False)),
        ]
    if isinstance(value.get("columns"), list) and _all(value.get("data"), list):  # pandas, orient="split"
        index = value.get("index") if isinstance(value.get("index"), list) else None
        labelled = zip(index or [""] * len(value["data"]), value["data"], strict=False)
        return [["", *value["columns"]], *([label, *row] for label, row in labelled)]
    return _keyed_rows(value) or _wrapped_rows(value, wrappers)


def _keyed_rows(value: dict[str, Any]) -> Iterable[Sequence[Any]] | None:
    """Columns by name, or rows by date."""
    parts = list(value.values())
    if _all(parts, list) and len({len(part) for part in parts}) == 1 and len(parts) > 1 and _flat(parts[0]):
        return [list(value), *zip(*parts, strict=True)]
    if not (_all(parts, dict) and all(_flat(part.values()) for part in parts)):
        return None
    inner = list({key: None for part in parts for key in part})
    if all(key[:1].isdigit() for key in value):
        return [["", *inner], *([key, *(part.get(name) for name in inner)] for key, part in value.items())]
    return [["", *value], *([key, *(part.get(key) for part in parts)] for key in inner)]


def _wrapped_rows(value: dict[str, Any], wrappers: int) -> Iterable[Sequence[Any]] | None:
    """A reply such as {"status": "ok", "data": [...]}."""
    found = [rows for part in value.values() if wrappers and part and (rows := _rows(part, wrappers - 1))]
    return found[0] if len(found) == 1 else None


def _all(value: Any, kind: type) -> bool:
    return isinstance(value, list) and all(isinstance(part, kind) for part in value)


def _flat(cells: Iterable[Any]) -> bool:
    return not any(isinstance(cell, list | dict) for cell in cells)


def _text(cell: Any) -> str:
    if isinstance(cell, list) and _flat(cell):
        return "|".join(map(_text, cell))
    return (
        "" if cell is None else "{…}" if isinstance(cell, list | dict) else str(cell).encode(errors="replace").decode()
    )
