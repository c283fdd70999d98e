"""Runs many backtests: on workers, and with their results kept on disk."""
