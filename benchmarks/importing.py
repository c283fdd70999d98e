"""How an import grows with its file."""

import datetime
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import MRC, Check, side_by_side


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
