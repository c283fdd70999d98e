"""The components' configs: frozen, and made of nothing but JSON."""

from typing import Any

from msgspec import Struct
from msgspec.structs import force_setattr
from nautilus_trader.model import ActorId, OmsType, StrategyId

from mrc.nautilus.messages import DEFAULT_NAME, CouncilNames
from mrc.portfolio.schedule import ScheduledDay
from mrc.settings import Settings, load_settings


class ComponentConfig(Struct, frozen=True, forbid_unknown_fields=True):
    """NautilusTrader reads its own options from the attributes that are not fields."""

    settings: Settings
    council: str = DEFAULT_NAME
    log_events = False
    log_commands = False

    def __post_init__(self) -> None:
        given: Any = self.settings
        if not isinstance(given, Settings):  # a host passes an importable config's JSON as it is
            force_setattr(self, "settings", load_settings(given))

    @property
    def names(self) -> CouncilNames:
        return CouncilNames(self.council)


class PerceptorConfig(ComponentConfig, frozen=True):
    """`host_has_signals` leaves the catalog unread.

    `history_client` names a data client that answers each request for bars with all there is, up to `end`.
    `regime_score` is that of the day before `start`, to go on from in place of a warm-up.
    """

    host_has_signals: bool = False
    history_client: str | None = None
    regime_score: float | None = None

    @property
    def actor_id(self) -> ActorId:
        return self.names.perceptor_id


class CoalitionConfig(ComponentConfig, frozen=True, kw_only=True):
    coalition: str  # such as `market` or `market+macro`

    @property
    def actor_id(self) -> ActorId:
        return self.names.coalition_id(self.coalition)


class CouncilStrategyConfig(ComponentConfig, frozen=True):
    oms_type = OmsType.NETTING

    @property
    def strategy_id(self) -> StrategyId:
        return self.names.strategy_id


class ScheduleConfig(CouncilStrategyConfig, frozen=True, kw_only=True):
    days: list[ScheduledDay]
