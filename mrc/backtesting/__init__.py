"""A backtest, from settings to a run's folder."""
