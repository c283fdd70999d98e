"""A finished day in a few lines."""

from collections.abc import Mapping

from mrc.live.alerts import Alerts
from mrc.runs.records import Decision
from mrc.text import count


def announce_day(alerts: Alerts, decision: Decision, quote: str, *, dry_run: bool) -> None:
    account = decision.execution
    if account is None:
        return
    values = [sum(fill.quantity * fill.price for fill in order.fills) for order in account.orders]
    troubles = [
        *account.notes,
        *(
            f"The {order.side} of {order.asset} is {order.status.replace('open', 'unknown')}. {order.reason}".strip()
            for order in account.orders
            if order.status != "filled" and order.asset in account.skipped
        ),
    ]
    lines = [
        f"{decision.date}: {decision.regime.label}, equity {account.equity:,.2f} {quote}; "
        f"{'would send' if dry_run else 'sent'} {count(len(values), 'order')} for {sum(values):,.2f} {quote}.",
        *dict.fromkeys(troubles),
    ]
    if dry_run:
        lines += [
            f"  {order.side:4} {order.quantity:>18,.8f} {order.asset:6} about {value:>12,.2f} {quote}"
            for order, value in zip(account.orders, values, strict=True)
        ]
    alerts.send("warning" if troubles else "info", "\n".join(lines))


def by_reason(reasons: Mapping[str, str]) -> str:
    """Assets that share a reason are named together."""
    groups: dict[str, list[str]] = {}
    for asset, why in reasons.items():
        groups.setdefault(why, []).append(asset)
    return "; ".join(f"{', '.join(assets)}, as {why}" for why, assets in groups.items())
