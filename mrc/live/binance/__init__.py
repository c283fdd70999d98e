"""Binance's JSON API, for all that NautilusTrader's adapter does not do or cannot be sure of."""
