"""Today's target with its reason and its orders, and all that should make a user doubt them."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from mrc.advice.deciding import History
from mrc.advice.orders import Order, SortedBalances, plan_orders, sort_balances
from mrc.council.arrays import CASH
from mrc.data.readers.kinds.holdings import Balances
from mrc.report.attribution import contributions
from mrc.report.explanation import tell
from mrc.runs.notices import SIGNAL_FAMILIES, count_abstentions, model_notices, suspect_bar_notices
from mrc.runs.records import Decision
from mrc.settings.tree import Execution
from mrc.text import count

_RECENT_DAYS = 90


class Advice(Struct, frozen=True):
    """`stale_days` counts the closes since `date`. `equity` is that of the `holdings`, without what is `left_alone`."""

    date: datetime.date
    stale_days: int
    quote: str
    equity: float
    target: dict[str, float]
    holdings: dict[str, float]
    weights: dict[str, float]
    reason: list[str]
    orders: list[Order]
    skipped: dict[str, str]
    left_alone: dict[str, float]
    warnings: list[str]
    notes: list[str]


def advise(history: History, balances: Balances, today: datetime.date) -> Advice:
    settings, days = history.inputs.settings, history.decisions
    last, quote = days[-1], settings.market.quote
    found = sort_balances(balances.amounts, last, settings.market)
    holdings, equity = found.holdings, found.holdings.liquid
    orders, skipped = plan_orders(holdings, last, settings.costs, settings.execution)
    values = {asset: quantity * holdings.prices[asset] for asset, quantity in holdings.quantities.items()}
    stale_days = 0 if settings.simulated else max(0, (today - last.date).days - 1)
    before = (days[-2], contributions(days[-2])) if len(days) > 1 else None
    return Advice(
        date=last.date,
        stale_days=stale_days,
        quote=quote,
        equity=equity,
        target=last.target,
        holdings={**holdings.quantities, CASH: holdings.cash},
        weights={name: value / (equity or 1) for name, value in {**values, CASH: holdings.cash}.items()},
        reason=tell(replace(last, execution=None), contributions(last), before, quote),
        orders=orders,
        skipped=skipped,
        left_alone=found.outside | found.unpriced,
        warnings=[*_doubts(history, stale_days), *history.warnings, *_unmanaged(found, days, quote)],
        notes=[*balances.notes, *found.notes, *_notes(last, settings.execution)],
    )


def _doubts(history: History, stale_days: int) -> Iterator[str]:
    inputs, last, recent = history.inputs, history.decisions[-1], history.decisions[-_RECENT_DAYS:]
    if inputs.settings.simulated:
        yield "SIMULATED MARKET: these prices are made up. Do not trade on them."
    if stale_days:
        yield (
            f"STALE DATA: these are the prices of {last.date}, and {count(stale_days, 'later day')} "
            f"{'has' if stale_days == 1 else 'have'} closed. Run `mrc data fetch` before you trade."
        )
    yield from inputs.notices
    if unpriced := [asset for asset in last.members_target if asset != CASH and asset not in last.evidence.close]:
        yield (
            f"No price on {last.date} for {', '.join(unpriced)}, so the target holds none. "
            "If the data is only stale, run `mrc data fetch`, and ask again."
        )
    if lost := _sources(recent) - _sources([last]):
        yield f"Stale signals, which the agents no longer see: {', '.join(sorted(lost))}. Run `mrc data fetch`."
    yield from suspect_bar_notices(inputs.needed_market(), [last], inputs.settings)
    yield from model_notices([call for call in inputs.panel.calls() if call.date == last.date])


def _sources(days: Sequence[Decision]) -> set[str]:
    families = {name.partition("/")[0] for each in days for name in each.evidence.signals}
    active = {"on-chain activity"} if any(each.evidence.activity for each in days) else set()
    return {words for family, words in SIGNAL_FAMILIES.items() if family in families} | active


def _unmanaged(found: SortedBalances, days: Sequence[Decision], quote: str) -> Iterator[str]:
    if found.outside:
        yield f"Outside the universe, so left alone and not counted: {_listed(found.outside)}."
    if former := [asset for asset in found.outside if any(asset in each.target for each in days)]:
        yield f"{', '.join(former)} left the universe earlier. A backtest sells a coin when it leaves."
    if found.unpriced:
        yield f"Without a price, so left alone and not counted: {_listed(found.unpriced)}."
    if not found.holdings.liquid:
        yield f"You hold no {quote} and no coin of the universe, so there is nothing to trade."


def _notes(last: Decision, execution: Execution) -> Iterator[str]:
    if absent := count_abstentions([last]):
        yield f"Abstained for want of data: {', '.join(absent)}."
    if (every := execution.every) != "daily":
        due = "a Sunday" if every == "weekly" else "a month's last day"
        yield f"execution.every is {every}: a backtest would trade only at the close of {due}."


def _listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{amount:,.10g} {name}" for name, amount in amounts.items())
