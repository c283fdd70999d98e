"""Binance spot on loopback, written from its published API and SBE schema 3:5. It takes market orders only."""

from tests.standins.binance.server import Binance

__all__ = ["Binance"]
