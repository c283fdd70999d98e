"""Fetches the signals that this council reads, and no others."""

from collections.abc import Sequence

from mrc.data.catalog import Catalog
from mrc.data.providers.fetching import fetch
from mrc.live.exchange.interface import Exchange
from mrc.live.monitoring.alerts import Alerts
from mrc.live.wait import Waiter
from mrc.settings import Settings
from mrc.settings.providers import PROVIDERS, Provider
from mrc.settings.tree import PAPER_AGENTS

_RULES: dict[str, tuple[Provider, ...]] = {
    "market": (),
    "onchain": ("coin_metrics", "defillama", "blockchain_com"),
    "macro": ("fred", "defillama", "fear_greed", "binance_futures"),
}
_MODELS = _RULES | {"macro": (*_RULES["macro"], "blockchain_com", "polymarket")}
_RULE_CLASSES = {f"mrc.agents:{name.title()}Agent": providers for name, providers in _RULES.items()}


def providers_read(settings: Settings) -> list[Provider]:
    """An agent that is not listed here may read any."""
    read: set[Provider] = {"coin_metrics"} if settings.overlays.onchain_tilt.enabled else set()
    for member in settings.agents.members or PAPER_AGENTS:
        if isinstance(member, str):
            read.update((_MODELS if settings.agents.kind == "llm" else _RULES).get(member, PROVIDERS))
        else:
            read.update(_RULE_CLASSES.get(member.class_path, PROVIDERS))
    if settings.agents.kind == "llm":  # a debate is shown each subject's digest, whoever spoke for it
        read.update(provider for name in settings.agents.names for provider in _MODELS.get(name, ()))
    return [provider for provider in settings.fetch.providers if provider in read and provider != "binance"]


def providers_to_refresh(settings: Settings, exchange: type[Exchange]) -> Sequence[Provider]:
    return exchange.signal_providers(providers_read(settings)) if settings.live.refresh_signals else ()


def refresh_signals(settings: Settings, exchange: type[Exchange], today: int, alerts: Alerts, waiter: Waiter) -> None:
    """A provider's failure leaves its signals to go stale, and then missing; it does not stop the day."""
    if not (providers := providers_to_refresh(settings, exchange)):
        return
    if Catalog.of(settings).is_foreign:
        advice = "Import it into a catalog of mrc's own, or set live.refresh_signals=false."
        alerts.send("warning", f"Signals were not refreshed: mrc never writes to this catalog. {advice}")
        return
    alerts.log(f"Refreshing signals from {', '.join(providers)}.")
    report = waiter.in_thread(lambda: fetch(settings, providers, today))
    for provider, failure in report.failures.items():
        alerts.send("warning", f"Signals from {provider} were not refreshed: {failure}")
