"""Says when a result leans on bars that may be wrong."""

from collections.abc import Iterator, Sequence

from mrc.data.anomalies import find_anomalies
from mrc.data.market import MarketData
from mrc.days import day_number
from mrc.runs.records import Decision
from mrc.settings import Settings

_MOST_LISTED = 10


def suspect_bar_notices(market: MarketData, decisions: Sequence[Decision], settings: Settings) -> list[str]:
    """Those that the account held come first. The others still move views, the regime score or a benchmark."""
    found = sorted(dict.fromkeys(_suspects(market, decisions, settings)), key=lambda each: -each[0])
    notices = [text for _, text in found[:_MOST_LISTED]]
    if len(found) > _MOST_LISTED:
        notices.append(f"{len(found) - _MOST_LISTED:,} more bars are suspect.")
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
