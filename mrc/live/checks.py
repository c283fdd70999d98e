"""Finds out, without placing an order, whether a state can trade."""

from collections.abc import Iterator
from dataclasses import dataclass

from mrc.errors import MrcError, RunError, SettingsError
from mrc.live.binance.account import Account, Profile
from mrc.live.binance.logon import log_on
from mrc.live.binance.refusals import Refused
from mrc.live.binance.rest import Rest
from mrc.live.context import Context
from mrc.live.market import BinanceMarket
from mrc.live.order_ids import read_order_id

# The one that NautilusTrader's adapter speaks. A test holds the two together.
SBE_SCHEMA = "3:5"
# Binance refuses a request that is stamped a second ahead, and the adapter signs by this machine's clock.
_MOST_LEAD_MS = 1000
_OTHER_STATE_MS = 14 * 86_400_000
_MOST_OTHER_COINS = 30


@dataclass(frozen=True, slots=True)
class Finding:
    """`trouble` does not stop a start, since the other pairs or a later try may work, but it fails `mrc live check`."""

    subject: str
    text: str
    warning: bool = False
    trouble: bool = False


def run_checks(context: Context) -> Iterator[Finding]:
    """Raises for what makes all trading impossible."""
    rest, account = context.rest, context.account
    context.journal.require_whole()
    if rest is not None:
        yield Finding("Clock", f"{require_clock(context):+,} ms from Binance's.")
    if account is not None:
        profile = account.profile()
        if not profile.can_trade:
            raise RunError("Binance has disabled trading for this account. Ask its support.")
        yield from _check_key(account, on_real_exchange=context.connection.venue == "binance")
        if context.connection.is_behind_socks:
            yield Finding("Orders", "They go by REST, since NautilusTrader's adapter cannot use a SOCKS proxy.")
        else:
            yield _check_schema(account.rest)
            log_on(account.rest, max(3.0, context.settings.live.timeout_seconds))
            yield Finding("Orders", "The WebSocket API accepts the logon.")
    context.catch_up()
    context.backlog.require_current(context.assets)
    if account is not None and context.journal.book.granted:
        yield Finding("Journal", "It has every order that the exchange has executed for this state.")
    if isinstance(context.market, BinanceMarket):
        yield from _check_pairs(context, context.market, profile if account else None)
    if context.settings.agents.kind == "llm" and not context.settings.llm.offline:
        yield _check_model(context)


def require_clock(context: Context) -> int:
    """Returns how many milliseconds it is ahead."""
    if context.rest is None:
        return 0
    lead, doubt = context.rest.measure_clock()
    if context.account is None:  # a day must not be decided before its bar has closed
        wrong = lead - doubt > max(_MOST_LEAD_MS, 1000 * context.settings.live.delay_seconds)
    else:
        wrong = lead - doubt >= _MOST_LEAD_MS or -lead - doubt >= context.rest.window_ms
    if wrong:
        raise RunError(
            f"This machine's clock is {abs(lead) / 1000:.1f} s {'ahead of' if lead > 0 else 'behind'} Binance's, "
            "too far for the day's orders. Synchronise it, as with NTP. `mrc live flatten` works meanwhile."
        )
    return lead


def require_sole_state(context: Context, account: Account, tag: str) -> None:
    """The same command from another folder would make a second state, which buys everything again."""
    since = account.rest.server_ms() - _OTHER_STATE_MS
    for asset in dict.fromkeys([*context.settings.universe, *account.coins()[:_MOST_OTHER_COINS]]):
        names = (
            read_order_id(each.client_order_id) for each in account.orders_since(asset, since) if each.time >= since
        )
        if others := {name.tag for name in names if name} - {tag}:
            raise SettingsError(
                f"This state is new, and another has lately traded {asset} in this account (its orders begin with "
                f"M{min(others)}). Name that state's folder with --state. To manage more money beside it, or after it, "
                "add --share-account."
            )


def _check_key(account: Account, *, on_real_exchange: bool) -> Iterator[Finding]:
    try:
        rights = account.key_rights()
    except MrcError:
        if on_real_exchange:
            account.rest.keep_pause()
        text = "Accepted. Binance did not say whether it can withdraw" + ", so check that yourself" * on_real_exchange
        yield Finding("Key", f"{text}.", warning=on_real_exchange)
        return
    if not rights.enable_spot_and_margin_trading:
        raise SettingsError("The API key may not trade. At Binance, enable spot trading for it.")
    if rights.enable_withdrawals:
        yield Finding("Key", "It can withdraw, which mrc never needs. Turn that off at Binance.", warning=True)
    else:
        yield Finding("Key", "It can trade, and cannot withdraw.")


def _check_schema(rest: Rest) -> Finding:
    response = rest.request("GET", "/api/v3/ping", {}, False, {"Accept": "application/sbe", "X-MBX-SBE": SBE_SCHEMA})
    if response.status_code == 400:
        raise RunError(
            f"Binance has retired SBE schema {SBE_SCHEMA}, which NautilusTrader's adapter speaks. Upgrade mrc. "
            "`mrc live flatten` works meanwhile."
        )
    if "X-MBX-SBE-DEPRECATED" in response.headers:
        text = f"Binance has deprecated schema {SBE_SCHEMA}, and may retire it six months after that. Upgrade mrc."
        return Finding("SBE", text, warning=True)
    if response.status_code != 200:
        return Finding("SBE", f"Binance did not say (HTTP {response.status_code}).", warning=True)
    return Finding("SBE", f"Schema {SBE_SCHEMA} is current.")


def _check_pairs(context: Context, market: BinanceMarket, profile: Profile | None) -> Iterator[Finding]:
    troubles, tested = {}, 0
    for asset in context.settings.universe:
        rules = market.rules(asset)
        if rules.closed:
            troubles[asset] = rules.closed
        elif context.account is not None and profile is not None:
            needed = market.listings[asset + context.quote].permission_sets
            if any(each and set(each).isdisjoint(profile.permissions) for each in needed):
                troubles[asset] = "this account has no permission for its pair; see market.quote"
            elif (quote := market.quote(asset)) is not None:
                quantity = max(2 * rules.lot.min_value / quote.last, rules.lot.min_quantity) + rules.lot.step
                try:
                    context.account.test_order(asset, rules.lot.floor(quantity))
                    tested += 1
                except Refused as refusal:
                    if refusal.status not in (400, 404):
                        raise
                    if refusal.status == 400:
                        troubles[asset] = str(refusal).rstrip(".")
    for asset, why in troubles.items():
        yield Finding("Pairs", f"{asset} cannot be traded: {why}.", trouble=True)
    if good := len(context.settings.universe) - len(troubles):
        tests = f", and {tested} passed a test order" if context.account else ""
        yield Finding("Pairs", f"{good} in {context.quote} are trading{tests}.")


def _check_model(context: Context) -> Finding:
    from mrc.agents.llm.client.transport import list_models

    llm = context.settings.llm
    try:
        offered = context.pulse.in_thread(lambda: list_models(llm))
    except RunError as error:
        return Finding("Model", str(error), trouble=True)
    wanted = dict.fromkeys(map(llm.model_for, context.settings.agents.roles))
    # Ollama adds a tag, and llama.cpp answers to any name.
    if absent := [model for model in wanted if offered and not {model, f"{model}:latest"} & offered]:
        return Finding("Model", f"The server does not list {absent[0]}. Check llm.model.", warning=True)
    return Finding("Model", "The server answers.")
