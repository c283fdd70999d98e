"""What the `mrc data` commands print."""

from collections import defaultdict
from collections.abc import Sequence

from mrc.cli.common import echo
from mrc.cli.output.tables import print_table
from mrc.data.catalog import Catalog, UpdateReport
from mrc.data.market import MarketData
from mrc.data.names import Pair
from mrc.data.status import AssetStatus, Status, describe
from mrc.data.storage.merging import Changes
from mrc.days import to_date
from mrc.text import count

_MOST_LISTED = 8


def print_update(catalog: Catalog, update: UpdateReport, notes: Sequence[str], *, stored: bool = True) -> None:
    _print_changes(update, "replaced" if stored else "would replace")
    if update.bars and stored:
        print_findings(describe(MarketData(catalog.load_pairs(map(Pair.of_key, update.bars)))).assets, _MOST_LISTED)
    for note in notes:
        echo(note)


def print_status(found: Status, universe: Sequence[str], today: int) -> None:
    _print_table(
        ("asset", "first", "last", "bars", "missing days", "days old"),
        [
            (a.asset, to_date(a.first), to_date(a.last), a.rows, sum(gap.days for gap in a.gaps), today - 1 - a.last)
            for a in found.assets
        ],
    )
    print_findings(found.assets, None)
    _print_table(
        ("signal", "first", "last", "rows", "gaps", "age", ""),
        [
            (
                s.name,
                to_date(s.first),
                to_date(s.last),
                s.rows,
                s.lapses,
                max(0, today - 1 - s.last),
                "stale" if s.ended else "",
            )
            for s in found.signals
        ],
    )
    if found.signals:
        echo("Age is in days. A stale signal had run out by the last bar.")
    echo()
    for agent, lacking in found.shortfalls(universe).items():
        if lacking:
            echo(f"The {agent} agent is short of: {', '.join(lacking)}.", "yellow")
        else:
            echo(f"The {agent} agent has all its inputs at the last bar.")


def _print_changes(update: UpdateReport, verb: str) -> None:
    families: dict[str, list[Changes]] = defaultdict(list)
    for changes in update.bars.values():
        families["prices"].append(changes)
    for name, changes in sorted(update.signals.items()):
        families[name.partition("/")[0]].append(changes)
    totals = {family: sum(members, Changes()) for family, members in families.items()}
    _print_table(
        ("data", "series", "rows added", "changed", "unchanged"),
        [(name, len(families[name]), sums.added, sums.changed, sums.unchanged) for name, sums in totals.items()],
    )
    echo()
    series: dict[str, Changes] = {**update.bars, **update.signals}
    if changed := [f"{name} ({changes.changed:,})" for name, changes in series.items() if changes.changed]:
        more = f" and {len(changed) - _MOST_LISTED:,} more" if len(changed) > _MOST_LISTED else ""
        echo(f"New values {verb} stored ones in {', '.join(changed[:_MOST_LISTED])}{more}.")
    if update.total.removed:
        echo(
            f"Removed {count(update.total.removed, 'stored post')}: new posts replace all those of the same time. "
            "To keep several sources, import their files in one command.",
            style="yellow",
        )


def print_findings(assets: Sequence[AssetStatus], most: int | None) -> None:
    """Fivefold moves are always listed, and the rest up to `most`."""
    found = [(a.asset, each) for a in assets for each in a.anomalies]
    grave = [pair for pair in found if pair[1].kind in ("spike", "jump", "unit")]
    rest = [pair for pair in found if pair not in grave]
    for asset, anomaly in grave + rest[:most]:
        echo(f"Suspect: {asset}: {anomaly}.", style="yellow")
    if most is not None and len(rest) > most:
        echo(f"`mrc data check` lists {len(rest) - most:,} more.")
    _print_gaps(assets, most)


def _print_gaps(assets: Sequence[AssetStatus], most: int | None) -> None:
    """Reused symbols are always listed; plain gaps up to `most`, longest first."""
    gaps = sorted(((a.asset, gap) for a in assets for gap in a.gaps), key=lambda pair: -pair[1].days)
    plain = [pair for pair in gaps if not pair[1].symbol_reused]
    for asset, gap in [pair for pair in gaps if pair[1].symbol_reused] + plain[:most]:
        span = f"{asset} lacks {count(gap.days, 'day')}, {to_date(gap.first)} to {to_date(gap.last)}"
        if gap.symbol_reused:
            move = f"×{gap.price_ratio:,.0f}" if gap.price_ratio > 1 else f"÷{1 / gap.price_ratio:,.0f}"
            echo(f"Reused symbol: {span}, and returns at {move} the price: another coin or unit.", style="yellow")
        else:
            echo(f"Gap: {span}.")
    if most is not None and len(plain) > most:
        echo(f"`mrc data status` lists {count(len(plain) - most, 'more gap')}.")


def _print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Counts align right."""
    if not rows:
        return
    texts = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    echo()
    print_table(header, texts, words=[at for at, cell in enumerate(rows[0]) if not isinstance(cell, int)])
