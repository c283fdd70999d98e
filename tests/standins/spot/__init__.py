"""Binance spot on loopback, written from its published API and SBE schema 3:5."""

from tests.standins.spot.server import Binance

__all__ = ["Binance"]
