"""How an import grows with its file."""

import datetime
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import MRC, Check, run, side_by_side


def growth(scratch: Path) -> Iterator[Check]:
    days = [datetime.date(2021, 1, 1) + datetime.timedelta(offset) for offset in range(760)]
    commands = {}
    for pairs in (41, 410):
        path = scratch / f"{pairs}.csv"
        with path.open("w") as file:
            file.write("date,symbol,open,high,low,close,volume\n")
            for pair in range(pairs):
                file.writelines(
                    f"{day},C{pair}USDT,{n + 2},{n + 3},{n + 1},{n + 2.5},{pair}\n" for n, day in enumerate(days)
                )
        commands[path.stem] = [*MRC, "data", "import", path]
    costs = side_by_side(commands)
    ratio = costs["410"].seconds / costs["41"].seconds
    yield Check("importing ten times the pairs", ratio, 12, "x", f"{costs['410']} against {costs['41']}")


def minutes(scratch: Path) -> Iterator[Check]:
    """Binance's klines. The larger file is just under the limit of 1 GiB."""
    costs = {}
    for rows in (720_000, 7_200_000):
        path = _minute_bars(scratch / "BTCUSDT-1m.csv", rows)
        size, costs[rows] = path.stat().st_size / 2**20, run([*MRC, "data", "import", path])
        yield Check(
            f"memory for {rows:,} one-minute bars",
            costs[rows].megabytes,
            1000,
            " MB",
            f"{size:,.0f} MiB in {costs[rows].seconds:.1f} s",
        )
    path.unlink()
    small, large = costs.values()
    yield Check("ten times the one-minute bars", large.seconds / small.seconds, 12, "x", f"{large} against {small}")


def _minute_bars(path: Path, rows: int) -> Path:
    with path.open("w") as file:
        for at in range(rows):
            time, price = 1_325_376_000_000 + 60_000 * at, f"{20_000 + at % 9973 / 100:.8f}"
            rest = f"12.34500000,{time + 59_999},246900.00000000,321,6.1000000,122000.000,0"
            file.write(f"{time},{price},{price},{price},{price},{rest}\n")
    return path
