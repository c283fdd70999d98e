"""Binance spot on loopback, written from its published API and SBE schema 3:5. No order rests in its book."""

from tests.standins.binance.server import Binance

__all__ = ["Binance"]
