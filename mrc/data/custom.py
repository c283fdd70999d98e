"""The class that NautilusTrader's own catalog reader needs for our signals. Importing this module registers it."""

from nautilus_trader.model import register_custom_data_class
from nautilus_trader.model.custom import customdataclass


@customdataclass
class SignalValue:
    """One row of `Observations`: `ts_event` is the time it measures, and `ts_init` when it became known."""

    name: str = ""
    value: float = 0.0
    weight: float = 1.0
    label: str = ""
    expires: int = 0


register_custom_data_class(SignalValue)
