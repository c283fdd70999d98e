"""The settings of a run. The method's own numbers are in `mrc.council.parameters`."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, Self

from msgspec import Meta
from msgspec.structs import replace

from mrc.council.coalitions import MAX_AGENTS, MIN_AGENTS
from mrc.council.parameters import NonNegative, Parameters, PositiveFraction, Section
from mrc.days import day_number
from mrc.errors import SettingsError
from mrc.settings.live import LiveSettings
from mrc.settings.llm import DEBATE, READOUT, LlmSettings
from mrc.settings.market import DAILY_BARS, MarketSettings
from mrc.settings.members import Member
from mrc.settings.providers import FetchSettings
from mrc.settings.selection import ALL, Selection

PAPER_UNIVERSE = ("ADA", "BCH", "BNB", "BTC", "DOGE", "ETH", "LINK", "LTC", "PAXG", "TRX", "XLM", "XRP", "ZEC")
PAPER_AGENTS = ("market", "onchain", "macro")
AGENT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,31}")

BasisPoints = Annotated[float, Meta(ge=0, le=1000)]


def _refuse_repeats(names: Iterable[str], key: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{key} lists {repeated[0]} twice; list it once")


class AgentSettings(Section, frozen=True):
    kind: Literal["rules", "llm", "recorded"] = "rules"
    path: str | None = None
    members: tuple[str | Member, ...] | None = None

    def __post_init__(self) -> None:
        if self.kind == "recorded" and not self.path:
            raise ValueError("kind is recorded, so set agents.path to a views.jsonl")
        if self.kind != "recorded" and self.path:
            raise ValueError(f"path is set but kind is {self.kind}; set agents.kind=recorded to replay it")
        if not MIN_AGENTS <= len(self.names) <= MAX_AGENTS:
            raise ValueError(f"a council has {MIN_AGENTS} to {MAX_AGENTS} members, not {len(self.names)}")
        for name in self.names:
            if not AGENT_NAME.fullmatch(name):
                raise ValueError(f"{name!r} cannot name an agent; use up to 32 letters, digits, _ and -")
        _refuse_repeats(self.names, "members")

    @property
    def names(self) -> tuple[str, ...]:
        members = PAPER_AGENTS if self.members is None else self.members
        return tuple(member if isinstance(member, str) else member.name for member in members)

    @property
    def own(self) -> tuple[Member, ...]:
        """The members that are the user's own classes."""
        return tuple(member for member in self.members or () if isinstance(member, Member))

    @property
    def roles(self) -> tuple[str, ...]:
        """The parts that a model plays."""
        built_in = (member for member in self.members or PAPER_AGENTS if isinstance(member, str))
        return (*built_in, *([DEBATE] if len(self.names) > 2 else []), READOUT)


class Costs(Section, frozen=True):
    fee_bps: BasisPoints = 10.0
    slippage_bps: BasisPoints = 0.0
    impact: Annotated[float, Meta(ge=0, le=10)] = 0.0
    max_volume_share: PositiveFraction | None = None

    @property
    def needs_volume(self) -> bool:
        return bool(self.impact or self.max_volume_share)

    @property
    def in_words(self) -> str:
        impact = f", with an impact of {self.impact:g}" if self.impact else ""
        cap = f", trading up to {100 * share:g}% of a day's volume" if (share := self.max_volume_share) else ""
        return f"a {self.fee_bps:g} bps fee and {self.slippage_bps:g} bps slippage{impact}{cap}"

    @property
    def fee(self) -> float:
        return self.fee_bps / 10_000

    @property
    def slippage(self) -> float:
        return self.slippage_bps / 10_000


class Execution(Section, frozen=True):
    band: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    min_order: NonNegative = 5.0
    every: Literal["daily", "weekly", "monthly"] = "daily"
    write_off_days: Annotated[int, Meta(ge=1)] | None = None


class Settings(Parameters, frozen=True, kw_only=True):
    """A run's settings, as docs/settings.md lists them. Build one with `load_settings`, which checks every value."""

    start: date | None = None
    end: date | None = None
    universe: Annotated[tuple[str, ...], Meta(min_length=1)] = PAPER_UNIVERSE
    capital: Annotated[float, Meta(ge=1, le=1e10)] = 100_000.0
    seed: Annotated[int, Meta(ge=0)] = 0
    catalog: str = "catalog"
    simulated: bool = False
    resample_days: Annotated[int, Meta(ge=1, le=365)] | None = None
    market: MarketSettings = MarketSettings()
    agents: AgentSettings = AgentSettings()
    llm: LlmSettings = LlmSettings()
    fetch: FetchSettings = FetchSettings()
    live: LiveSettings = LiveSettings()
    costs: Costs = Costs()
    execution: Execution = Execution()
    selection: Selection = Selection()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) must be before end ({self.end}), or the same day")
        _refuse_repeats(self.universe, "universe")
        for asset in (*self.universe, *self.regime.basket):
            if not re.fullmatch(r"[A-Z0-9]{1,20}", asset) or asset in ("USDT", "CASH"):
                raise ValueError(f"{asset!r} is not an asset; write a coin's symbol in capitals, such as BTC")
            if asset in self.market.quotes:
                raise ValueError(f"{asset} is the quote currency, so take it out of universe and regime.basket")
        for rename in self.market.renames:
            if rename.old != rename.new and {rename.old, rename.new} <= set(self.universe):
                raise ValueError(f"{rename.old} and {rename.new} are one coin by market.renames; list one in universe")
        if ALL[0] in self.universe and self.universe != ALL:
            raise ValueError("universe is either `all` or a list of coins; remove one or the other")
        count, limits, top = len(self.universe), self.limits, self.selection.top
        if top and top >= count and self.universe == PAPER_UNIVERSE:
            raise ValueError(f"selection.top={top} would only keep the paper's {count} coins; add universe=all")
        is_known = self.universe != ALL and not (self.selection.file or self.selection.lists)
        count = top or (count if is_known else 10**6)
        if count * limits.max_weight + limits.max_cash < 1 - 1e-12:
            raise ValueError(
                f"the caps cannot be met: {count} asset(s) at limits.max_weight={limits.max_weight:g} and cash at "
                f"limits.max_cash={limits.max_cash:g} add up to less than 1. Raise a cap, or add assets to universe"
            )
        if self.capital < self.execution.min_order:
            raise ValueError("capital is below execution.min_order, so nothing could be bought; raise capital")
        if self.agents.kind == "llm":
            self.llm.check_ready(self.agents.roles)

    def after_spending(self, calls: int, cost_usd: float) -> Self:
        """With what is left of the model budget."""
        llm = self.llm
        calls_left = llm.max_calls and max(0, llm.max_calls - calls)
        cost_left = llm.max_cost_usd and max(0.0, llm.max_cost_usd - cost_usd)
        return replace(self, llm=replace(llm, max_calls=calls_left, max_cost_usd=cost_left))

    def on_daily_bars(self) -> Self:
        """For our own hosts, which deliver daily bars whatever the catalog holds."""
        return replace(self, market=replace(self.market, bar_spec=DAILY_BARS))

    @property
    def prices_in_words(self) -> str:
        return "a RESAMPLED market" if self.resample_days else "a SIMULATED market" if self.simulated else "real prices"

    @property
    def coins_in_words(self) -> str:
        if self.selection.is_active:
            return f"each month's {top} most traded coins" if (top := self.selection.top) else "dated lists of coins"
        return "all the catalog's coins" if self.universe == ALL else f"{len(self.universe)} assets"

    @property
    def window(self) -> tuple[int, int]:
        """The first and last decision, as day numbers."""
        if self.start is None or self.end is None:
            raise SettingsError("The dates are not known yet. Set start and end.")
        return day_number(self.start), day_number(self.end)
