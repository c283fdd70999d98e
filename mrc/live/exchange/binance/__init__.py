"""Binance spot. The day's orders go through NautilusTrader's adapter, and all else through its JSON API."""
