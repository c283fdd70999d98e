"""`mrc live status` on screen."""

from mrc.cli.common import echo
from mrc.cli.output.tables import print_table
from mrc.live.status import Holding, RecentOrder, Status


def print_status(status: Status) -> None:
    quote = status.quote
    echo(f"Venue: {status.venue}, {'running' if status.running else 'not running'}")
    if halts := [*filter(None, [status.halt]), *status.differences]:
        echo(f"Trading: HALTED, as {'; '.join(halts)}", "red")
    else:
        echo("Trading: allowed")
    if status.last_decision:
        caveat = "" if status.fully_traded else ", NOT fully traded"
        echo(f"Last decision: {status.last_decision}, {status.regime}{caveat}")
    if status.last_error:
        echo(f"Last error: {status.last_error}", "red")
    if status.heartbeat:
        echo(f"Last sign of life: {status.heartbeat.time:%Y-%m-%d %H:%M:%S} UTC; monitor {status.heartbeat.monitor}")
    if status.next_run:
        caveat = "" if status.running else ", if `mrc live` is started"
        echo(f"Next run: {status.next_run:%Y-%m-%d %H:%M} UTC{caveat}")
    echo(f"\nEquity: {status.equity:,.2f} {quote}, {status.drawdown:.1%} below its peak")
    echo(f"Profit: {status.profit:+,.2f} {quote}, on a capital of {status.capital:,.2f}")
    if status.holdings:
        echo()
        print_table(["", "Quantity", "Price", "Value", "Weight", "Target"], list(map(_holding, status.holdings)))
    if not all(each.price_is_current for each in status.holdings):
        echo(f"* The last close. {status.price_error or ''}".strip())
    _print_orders("Orders of unknown fate, whose money is reserved", status.unknown_orders)
    _print_orders("Recent orders (UTC)", status.recent_orders)


def _holding(each: Holding) -> list[str]:
    target, mark = "" if each.target is None else f"{each.target:.1%}", " " if each.price_is_current else "*"
    return [
        each.asset,
        f"{each.quantity:,.10g}",
        f"{each.price:,.8g}{mark}",
        f"{each.value:,.2f}",
        f"{each.weight:.1%}",
        target,
    ]


def _print_orders(title: str, orders: list[RecentOrder]) -> None:
    if orders:
        echo(f"\n{title}", "bold")
        rows = [
            [
                f"{each.time:%Y-%m-%d %H:%M}",
                each.side,
                each.asset,
                f"{each.quantity:,.10g}",
                f"{each.value:,.2f}",
                each.status,
            ]
            for each in orders
        ]
        print_table(["Time", "Side", "Coin", "Quantity", "Value", "Status"], rows, words=(0, 1, 2, 5))
