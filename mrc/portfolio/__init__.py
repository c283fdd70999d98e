"""Order sizing, valuation and benchmarks. Nothing here knows NautilusTrader."""
