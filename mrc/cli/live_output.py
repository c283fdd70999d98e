"""`mrc live status` on screen."""

from mrc.cli.common import echo
from mrc.live.status import RecentOrder, Status


def print_status(status: Status) -> None:
    quote = status.quote
    echo(f"Venue: {status.venue}, {'running' if status.running else 'not running'}")
    if halts := [*filter(None, [status.halt]), *status.differences]:
        echo(f"Trading: HALTED, as {'; '.join(halts)}", "red")
    else:
        echo("Trading: allowed")
    if status.last_decision:
        echo(
            f"Last decision: {status.last_decision}, {status.regime}" + ", NOT fully traded" * (not status.fully_traded)
        )
    if status.last_error:
        echo(f"Last error: {status.last_error}", "red")
    if status.next_run:
        echo(f"Next run: {status.next_run:%Y-%m-%d %H:%M} UTC" + ", if `mrc live` is started" * (not status.running))
    echo(f"\nEquity: {status.equity:,.2f} {quote}, {status.drawdown:.1%} below its peak")
    echo(f"Profit: {status.profit:+,.2f} {quote}, on a capital of {status.capital:,.2f}")
    if status.holdings:
        echo(f"\n{'':10}{'Quantity':>20}{'Price':>15} {'Value':>15}{'Weight':>8}{'Target':>8}", "bold")
    for each in status.holdings:
        target, mark = "" if each.target is None else f"{each.target:.1%}", " " if each.price_is_current else "*"
        echo(
            f"{each.asset:10}{each.quantity:>20,.10g}{each.price:>15,.8g}{mark}{each.value:>15,.2f}{each.weight:>8.1%}{target:>8}"
        )
    if not all(each.price_is_current for each in status.holdings):
        echo(f"* The last close. {status.price_error or ''}".strip())
    _print_orders("Orders of unknown fate, whose money is reserved", status.unknown_orders)
    _print_orders("Recent orders (UTC)", status.recent_orders)


def _print_orders(title: str, orders: list[RecentOrder]) -> None:
    if orders:
        echo(f"\n{title}", "bold")
    for each in orders:
        echo(
            f"{each.time:%Y-%m-%d %H:%M}  {each.side:5}{each.asset:8}"
            f"{each.quantity:>18,.10g}{each.value:>15,.2f}  {each.status}"
        )
