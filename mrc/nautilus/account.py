"""Refuses, before any order, an account or an instrument that the Strategy would mismanage."""

from collections.abc import Mapping
from typing import Any

from nautilus_trader.model import AccountType, CurrencyPair, Venue

from mrc.errors import SettingsError
from mrc.nautilus.messages import CouncilNames
from mrc.settings.market import MarketSettings


def missing_venue(market: MarketSettings, venues: list[str]) -> SettingsError:
    others = f", only at {', '.join(venues)}" if venues else ""
    return SettingsError(
        f"The host has no account at {market.exchange}{others}. Set market.exchange to your venue's name, "
        f"or add {market.exchange} with a CASH account in {market.quote}."
    )


def shared_account(market: MarketSettings, owner: CouncilNames) -> SettingsError:
    return SettingsError(
        f"The council {owner.strategy_id} already trades the account at {market.exchange}, and two councils on one "
        "account would each trade its whole balance. Give each a venue of its own, and name it in market.exchange."
    )


def check_account(cache: Any, market: MarketSettings, *, simulated: bool) -> Any:
    """Holdings are read from balances, so the account must credit the coins that it buys."""
    account = cache.account_for_venue(Venue(market.exchange))
    if account is None:
        venues = {each.venue for each in cache.instrument_ids()}
        raise missing_venue(market, sorted(str(venue) for venue in venues if cache.account_for_venue(venue)))
    subject = f"The account at {market.exchange}"
    if account.account_type != AccountType.CASH:
        raise SettingsError(
            f"{subject} is a {account.account_type} account, which holds positions rather than coins, so the portfolio "
            "would be bought again every day. Give the venue account_type=AccountType.CASH."
        )
    if account.base_currency is not None:
        raise SettingsError(
            f"{subject} has the base_currency {account.base_currency}, so it cannot hold coins. "
            "Leave out the venue's base_currency."
        )
    if simulated and not account.calculate_account_state:
        raise SettingsError(
            f"{subject} is frozen, so trades would not change it. Leave out the venue's frozen_account."
        )
    return account


def check_instrument(instrument: Any, asset: str, market: MarketSettings) -> None:
    if not isinstance(instrument, CurrencyPair):
        raise SettingsError(
            f"{instrument.id} is a {type(instrument).__name__}, and the council trades spot pairs only. "
            "Name a CurrencyPair with market.instrument."
        )
    base, quote = instrument.base_currency.code, instrument.quote_currency.code
    if quote != market.quote:
        raise SettingsError(f"{instrument.id} is quoted in {quote}, and market.quote is {market.quote}. Correct one.")
    if base != asset and asset not in market.instruments:
        raise SettingsError(
            f"{instrument.id} trades {base}, not {asset}. If that is meant, list it in market.instruments."
        )


def check_funds(account: Any, instruments: Mapping[str, Any], market: MarketSettings) -> None:
    funded = {currency.code: amount for currency, amount in account.balances_total().items() if float(amount) > 0}
    coins = {instrument.base_currency.code for instrument in instruments.values()}
    if market.quote not in funded and not funded.keys() & coins:
        held = ", ".join(map(str, list(funded.values())[:4])) or "nothing"
        raise SettingsError(
            f"The account at {market.exchange} holds {held}, and no {market.quote} or coin of the universe. "
            f"Set market.quote to the account's currency, or fund it in {market.quote}."
        )
