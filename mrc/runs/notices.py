"""What a reader must know to judge a run, gathered from its decisions and the bars that they lean on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from mrc.agents.llm.usage import Call
from mrc.agents.rules.stance import is_abstention
from mrc.council.arrays import CASH
from mrc.data.anomalies import find_anomalies
from mrc.data.market import MarketData
from mrc.days import day_number
from mrc.runs.records import CUT_TO_VOLUME, NO_VOLUME, Decision
from mrc.settings import Settings
from mrc.text import count

_NOTICEABLE = 1e-4
_MOST_SUSPECTS = 10
SIGNAL_FAMILIES = {
    "fred": "FRED series",
    "web3": "web3 series",
    "funding": "funding rates",
    "sentiment": "Fear & Greed",
    "posts": "posts",
    "polymarket": "Polymarket prices",
}


def gather_notices(decisions: Sequence[Decision]) -> list[str]:
    days = len(decisions)
    executions = [decision.execution for decision in decisions if decision.execution]
    untradable = Counter(
        asset
        for each in decisions
        for asset in each.evidence.returns
        if asset not in each.evidence.trend and asset not in each.evidence.left
    )
    no_activity = Counter(
        asset for each in decisions for asset in each.evidence.trend if asset not in each.evidence.activity
    )
    present = Counter(
        family for each in decisions for family in {name.partition("/")[0] for name in each.evidence.signals}
    )
    no_signal = Counter({words: days - present[family] for family, words in SIGNAL_FAMILIES.items()})
    frozen = Counter(asset for execution in executions for asset, value in execution.frozen.items() if value)
    counted = {
        "Fallbacks, where an earlier view stood in for an unusable answer": Counter(
            name for each in decisions for name, view in each.views.items() if view.fallback
        ),
        "Not tradable, for want of a bar or of history": untradable,
        "Held without a price, and so valued at the last one": frozen,
        "Orders held back by the day's volume": Counter(
            asset for each in executions for asset, why in each.skipped.items() if why in (CUT_TO_VOLUME, NO_VOLUME)
        ),
        "No on-chain activity data": no_activity,
        "Missing signals": +no_signal,
    }
    notices = _abstention_notices(decisions)
    notices += [f"{title}: {_by_days(counts, days)}." for title, counts in counted.items() if counts]
    declined = [
        f"{name} on {each.date}"
        for each in decisions
        for name, view in each.views.items()
        if "declined" in view.fallback
    ]
    if declined:
        notices.append(f"The model or its content filter declined to answer: {_some(declined)}.")
    if capped := count_capped(decisions):
        notices.append(f"Caps overruled the council's views: {_by_days(capped, days)}.")
    notices += _reuse_notices(decisions)
    notices += _write_off_notices(decisions)
    unfilled = Counter(order.asset for each in executions for order in each.orders if order.status != "filled")
    if unfilled:
        notices.append(f"{unfilled.total()} order(s) did not fill completely: {_some(unfilled)}.")
    if executions and not any(each.orders or each.holdings for each in executions):
        notices.append("No order was placed. Raise capital, or lower execution.band or execution.min_order.")
    return notices


def _reuse_notices(decisions: Sequence[Decision]) -> Iterator[str]:
    for before, today in pairwise([decisions[0], *decisions]):
        for asset in today.evidence.reused:
            account, booked = today.execution, "none was held"
            if account and before.execution and (value := before.execution.frozen.get(asset, 0.0)) >= 0.005:
                loss = value - account.holdings.get(asset, 0.0) * today.evidence.close[asset]
                booked = (
                    f"the {value:,.2f} that was held is never sold at the new price, so no gain is booked"
                    if asset in account.frozen
                    else f"{loss:,.2f} is written off, {loss / before.execution.equity:.1%} of the account"
                )
            yield (
                f"{asset} came back on {today.date} as another coin or unit; {booked}. "
                "If it was redenominated, declare that in market.renames."
            )


def _write_off_notices(decisions: Sequence[Decision]) -> Iterator[str]:
    losses = [
        (value / before.equity, f"{asset} {value:,.2f} on {today.date}")
        for yesterday, today in pairwise(decisions)
        if (before := yesterday.execution) and today.execution
        for asset, value in before.frozen.items()
        if value >= 0.005 and today.execution.frozen.get(asset) == 0
    ]
    if losses:
        yield (
            f"Written off for want of a price, {sum(share for share, _ in losses):.1%} of the account in all: "
            f"{_some(text for _, text in sorted(losses, reverse=True))}. "
            "If a coin only changed its name, declare that in market.renames."
        )
    last = decisions[-1].execution
    if last and last.equity and (share := sum(last.frozen.values()) / last.equity) >= 0.005:
        yield f"{share:.1%} of the final equity has no current price. execution.write_off_days would count it as lost."


def count_capped(decisions: Sequence[Decision]) -> Counter[str]:
    counts = Counter[str]()
    for effect in (step.effect for each in decisions for step in each.risk.steps if step.name == "caps"):
        lowered = {name == CASH for name, change in effect.items() if change < -_NOTICEABLE}
        counts.update("limits.max_cash" if is_cash else "limits.max_weight" for is_cash in sorted(lowered))
    return counts


def count_abstentions(decisions: Sequence[Decision]) -> Counter[str]:
    """The days on which each specialist had no opinion."""
    return Counter(agent for each in decisions for agent in each.credit.omega if is_abstention(each.views[agent]))


def _abstention_notices(decisions: Sequence[Decision]) -> list[str]:
    if not (days := count_abstentions(decisions)):
        return []
    held = sum(
        each.blend.shares[name] for each in decisions for name, view in each.views.items() if is_abstention(view)
    )
    counts = "; ".join(f"{agent} on {number:,} of {len(decisions):,} days" for agent, number in days.items())
    return [
        f"Abstained for want of data: {counts}. Their neutral portfolio made up {held / len(decisions):.0%} of the "
        "blend on average. Add their signals with `mrc data fetch`, or change agents.members."
    ]


def model_notices(calls: Sequence[Call]) -> list[str]:
    cut = sum(call.prompt_cut for call in calls)
    advice = "Raise the server's context length, and run again."
    return [f"The server seems to have cut {cut:,} of {len(calls):,} prompts short. {advice}"] if cut else []


def _by_days(counts: Counter[str], days: int) -> str:
    groups: dict[int, list[str]] = {}
    for name, number in counts.most_common():
        groups.setdefault(number, []).append(name)
    whole_run = "all days" if days > 1 else "all day"
    spans = (
        f"{_some(names)} ({whole_run if number == days else count(number, 'day')})" for number, names in groups.items()
    )
    return _some(spans, "; ")


def _some(names: Iterable[str], separator: str = ", ", most: int = 12) -> str:
    listed = list(names)
    return separator.join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def suspect_bar_notices(market: MarketData, decisions: Sequence[Decision], settings: Settings) -> list[str]:
    """Those that the account held come first. The others still move views, the regime score or a benchmark."""
    found = sorted(dict.fromkeys(_suspects(market, decisions, settings)), key=lambda each: -each[0])
    notices = [text for _, text in found[:_MOST_SUSPECTS]]
    if len(found) > _MOST_SUSPECTS:
        notices.append(f"{len(found) - _MOST_SUSPECTS:,} more bars are suspect.")
    if notices:
        notices[-1] += " See `mrc data check`."
    return notices


def _suspects(market: MarketData, decisions: Sequence[Decision], settings: Settings) -> Iterator[tuple[float, str]]:
    first, history_days = day_number(decisions[0].date), settings.history_days
    for asset, bars in (*market.bars.items(), *(market.traded or {}).items()):
        for anomaly in find_anomalies(bars):
            if anomaly.last >= first - history_days:
                days = decisions[max(0, anomaly.first - first - 1) : max(0, anomaly.last - first + 2)]
                share = max((_share(asset, each) for each in days), default=0.0)
                seen = decisions[max(0, anomaly.first - first) : max(1, anomaly.last - first + history_days)]
                is_outside = settings.selection.is_active and asset not in settings.regime.basket
                if is_outside and share < 0.005 and not any(asset in each.target for each in seen):
                    continue
                weight = (
                    f"It was up to {share:.0%} of the account then"
                    if share >= 0.005
                    else "Views and benchmarks saw that"
                )
                yield share, f"The result leans on suspect bars of {asset}: {anomaly}. {weight}."


def _share(asset: str, decision: Decision) -> float:
    account, target = decision.execution, decision.target.get(asset, 0.0)
    if account is None:
        return target
    return max(account.holdings.get(asset, 0) * decision.evidence.close.get(asset, 0) / (account.equity or 1), target)
