"""The `studies` and `baselines`, the `runner` that spreads their work over workers, and their statistics."""
