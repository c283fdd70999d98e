"""Bars, instruments and signals as the Parquet files of a NautilusTrader `ParquetDataCatalog`.

Arrow does the work, a column at a time, where NautilusTrader's writer would need an object for each row, would
round the numbers, and cannot replace a stored range.
"""

import json
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mrc.council.arrays import Floats
from mrc.data.market import Bars, Integers, Observations
from mrc.data.names import Pair
from mrc.days import DAY_NS
from mrc.settings.market import DAILY_BARS

SIGNAL_TYPE = "SignalValue"
MAX_QUANTITY = 34_028_236_692_093.0
_FIXED_PRECISION = 16
_MAX_SIZE_PRECISION = 8
BAR_VALUES = ("open", "high", "low", "close", "volume")
_TIMESTAMP = pa.timestamp("ns", tz="UTC")


class Encoded(NamedTuple):
    path: str
    content: bytes


def instrument_id(pair: Pair) -> str:
    return f"{pair.symbol}.{pair.market.exchange}"


def bar_type(pair: Pair) -> str:
    return f"{instrument_id(pair)}-{DAILY_BARS}"


def encode_bars(pair: Pair, bars: Bars) -> tuple[Encoded, Encoded]:
    """The files of an asset's bars and of its instrument, whose precisions come from those bars."""
    prices = [bars.open, bars.high, bars.low, bars.close]
    price_precision = _precision(np.concatenate(prices), _FIXED_PRECISION)
    volume = np.minimum(bars.volume, MAX_QUANTITY)
    size_precision = _precision(volume, _MAX_SIZE_PRECISION)
    fixed = [*(_fixed(column, price_precision) for column in prices), _fixed(volume, size_precision)]
    closes = (bars.day + 1) * DAY_NS
    columns = {
        **dict(zip(BAR_VALUES, fixed, strict=True)),
        "ts_event": _array(closes, _TIMESTAMP),
        "ts_init": _array(closes, _TIMESTAMP),
        # NautilusTrader ignores these. They keep what its fixed-point types round or cannot hold.
        **{f"exact_{name}": _array(getattr(bars, name), pa.float64()) for name in BAR_VALUES},
    }
    metadata = {
        "bar_type": bar_type(pair),
        "instrument_id": instrument_id(pair),
        "price_precision": str(price_precision),
        "size_precision": str(size_precision),
        "type_name": "Bar",
    }
    return (
        _encode(f"bars/{bar_type(pair)}", closes, columns, metadata),
        _encode_instrument(pair, price_precision, size_precision),
    )


def decode_bars(content: bytes) -> Bars:
    closes, *values = _read(content, ["ts_event", *(f"exact_{name}" for name in BAR_VALUES)])
    return Bars(to_numbers(closes, np.int64) // DAY_NS - 1, *(to_numbers(column, np.float64) for column in values))


def encode_signal(name: str, rows: Observations) -> Encoded:
    """The columns are the fields of `mrc.data.custom.SignalValue`."""
    identifier = name.replace("/", ".")  # NautilusTrader drops slashes, which would run names together
    data_type = json.dumps({"type_name": SIGNAL_TYPE, "metadata": None, "identifier": identifier})
    columns = {
        "name": _texts([name] * len(rows)),
        "value": _array(rows.value, pa.float64()),
        "weight": _array(rows.weight, pa.float64()),
        "label": _texts(rows.label.tolist()),
        "expires": _array(rows.expires, pa.int64()),
        "type": _texts([SIGNAL_TYPE] * len(rows)),
        "ts_event": _array(rows.time, _TIMESTAMP),
        "ts_init": _array(rows.published, _TIMESTAMP),
        "data_type": _texts([data_type] * len(rows)),
    }
    return _encode(f"custom/{SIGNAL_TYPE}/{identifier}", rows.published, columns, {"type_name": SIGNAL_TYPE})


def decode_signal(content: bytes) -> Observations:
    names = ["ts_event", "ts_init", "expires", "value", "weight", "label"]
    time, published, expires, value, weight, label = _read(content, names)
    return Observations(
        to_numbers(time, np.int64),
        to_numbers(published, np.int64),
        to_numbers(expires, np.int64),
        to_numbers(value, np.float64),
        to_numbers(weight, np.float64),
        np.array(label.dictionary.to_pylist(), object)[to_numbers(label.indices, np.int32)],
    )


def _encode_instrument(pair: Pair, price_precision: int, size_precision: int) -> Encoded:
    zero = np.zeros(1, np.int64)
    limits = ("lot_size", "max_quantity", "min_quantity", "max_notional", "min_notional", "max_price", "min_price")
    columns = {
        "id": _texts([instrument_id(pair)]),
        "raw_symbol": _texts([pair.symbol]),
        "base_currency": _texts([pair.asset]),
        "quote_currency": _texts([pair.market.quote]),
        "price_precision": _array(np.array([price_precision]), pa.uint8()),
        "size_precision": _array(np.array([size_precision]), pa.uint8()),
        "price_increment": _texts([f"{10**-price_precision:.{price_precision}f}"]),
        "size_increment": _texts([f"{10**-size_precision:.{size_precision}f}"]),
        "multiplier": _texts(["1"]),
        **{name: pa.nulls(1, pa.string()) for name in limits},
        "margin_init": _texts(["0"]),
        "margin_maint": _texts(["0"]),
        "tick_scheme": pa.nulls(1, pa.string()),
        "info": pa.nulls(1, pa.string()),
        "ts_event": _array(zero, _TIMESTAMP),
        "ts_init": _array(zero, _TIMESTAMP),
    }
    metadata = {"instrument_id": instrument_id(pair), "type_name": "CurrencyPair"}
    return _encode(f"currency_pair/{instrument_id(pair)}", zero, columns, metadata)


def _encode(folder: str, times: Integers, columns: dict[str, Any], metadata: dict[str, str]) -> Encoded:
    fields = [pa.field(name, column.type, nullable=column.null_count > 0) for name, column in columns.items()]
    sink = pa.BufferOutputStream()
    table = pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields, metadata))
    pq.write_table(table, sink, use_dictionary=[field.name for field in fields if field.type == pa.string()])
    # NautilusTrader picks files by the range of ts_init in their names.
    return Encoded(f"data/{folder}/{_stamp(times[0])}_{_stamp(times[-1])}.parquet", sink.getvalue().to_pybytes())


def _stamp(time: int) -> str:
    seconds, nanoseconds = divmod(int(time), 10**9)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H-%M-%S}-{nanoseconds:09d}Z"


def _precision(values: Floats, most: int) -> int:
    """The fewest decimals that hold every value."""
    for decimals in range(most):
        values = values[np.round(values, decimals) != values]
        if not len(values):
            return decimals
    return most


def _fixed(values: Floats, precision: int) -> Any:
    rounded = _array(values, pa.float64()).cast(pa.decimal128(38 - _FIXED_PRECISION + precision, precision))
    return rounded.cast(pa.decimal128(38, _FIXED_PRECISION))


def _read(content: bytes, names: list[str]) -> list[Any]:
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=["label"] if "label" in names else None)
    table = file.read(names, use_threads=False)
    return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]


# These three go through buffers because `pyarrow.array` and `to_numpy` import pandas, which costs more than a load.
def to_numbers[T: np.generic](array: Any, dtype: type[T]) -> NDArray[T]:
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :].copy()


def _array(values: NDArray[Any], arrow_type: Any) -> Any:
    dtype = "f8" if arrow_type == pa.float64() else f"i{arrow_type.byte_width}"
    return pa.Array.from_buffers(arrow_type, len(values), [None, pa.py_buffer(np.ascontiguousarray(values, dtype))])


def _texts(texts: list[str]) -> Any:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
