"""A rehearsal on stored days, as fast as their decisions finish."""

from collections.abc import Iterable, Mapping, Sequence

from mrc.data.market import MarketData
from mrc.days import close_ns
from mrc.decision.inputs import load_inputs
from mrc.errors import SettingsError
from mrc.live.exchange.interface import UNLISTED, Exchange, PairRules, Prepared, Quote, Surroundings
from mrc.live.exchange.simulated import SimulatedAccount
from mrc.live.state.records import USUAL_MINIMUM
from mrc.settings import Settings, load_settings
from mrc.settings.providers import Provider


class Replay(Exchange):
    """Its prices are the closes of the last day that was decided. Without prepared data, it can only sell."""

    venue = "replay"
    is_real_time = False
    default_configs = ()
    renames = ()  # the bars are in the newest unit throughout

    def __init__(self, prepared: Prepared, surroundings: Surroundings) -> None:
        self.settings = settings = prepared.settings
        self.costs, self._journal, quote = settings.costs, surroundings.journal, settings.market.quote
        self.account = SimulatedAccount(settings.costs, quote, lambda: close_ns(self.last_closed_day()) / 1e9)
        self._data = prepared.market or MarketData()
        if prepared.market and (held := set(self._journal.managed.coins(quote)) - set(settings.universe)):
            wider = {"universe": [*settings.universe, *sorted(held)], "selection": {}}
            self._data = load_inputs(load_settings(settings, wider)).market
        self._rules: dict[str, PairRules] = {}
        self._closes: tuple[int | None, Mapping[str, float]] = None, {}

    @classmethod
    def prepare(cls, settings: Settings) -> Prepared:
        if settings.costs.impact:
            raise SettingsError("A replay's sandbox knows no market impact. Set costs.impact=0, or use `mrc backtest`.")
        inputs = load_inputs(settings)
        return Prepared(inputs.settings, inputs.notices, inputs.market)

    @classmethod
    def signal_providers(cls, wanted: Sequence[Provider]) -> Sequence[Provider]:
        return ()

    def traded_days(self) -> range:
        first, last = self.settings.window
        return range(first, last + 1)

    def load_rules(self, assets: Iterable[str]) -> None:
        from mrc.nautilus.feed import build_instrument
        from mrc.nautilus.instruments import lot_of

        names = self.settings.market
        for asset in assets:
            instrument = build_instrument(names, asset, names.quote, self._data.filters.get(asset))
            lot = lot_of(instrument, self.settings.execution.min_order)
            self._rules[asset] = PairRules(lot, least_value=min(lot.min_value, USUAL_MINIMUM))

    def rules(self, asset: str) -> PairRules:
        return self._rules.get(asset, UNLISTED)

    def last_closed_day(self) -> int:
        return self._journal.last_day or 0

    def quote(self, asset: str) -> Quote | None:
        if (day := self._journal.last_day) is not None and day != self._closes[0]:
            self._closes = day, self._journal.decisions(day)[0].evidence.close
        close = self._closes[1].get(asset)
        return None if close is None else Quote(close, close, close)

    def closes(self, asset: str, first_day: int, last_day: int) -> Mapping[int, float]:
        """No day closes before it is decided."""
        return {}

    def history(self, first_day: int, last_day: int, held: Sequence[str]) -> MarketData:
        return self._data
