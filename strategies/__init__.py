"""The council's NautilusTrader Strategy. Installed as `mrc.strategies`."""

from .council import CouncilStrategy

__all__ = ["CouncilStrategy"]
