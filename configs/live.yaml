# The default config of `mrc live` when no -c is given, on every venue but replay. See docs/live.md.
regime:
  warmup_days: 60  # so that the first day's regime score is not pulled towards 0

live:
  guards:
    max_order_share: 0.5  # of the managed equity
    max_turnover: 1.5  # per day, as a share of the managed equity
    max_price_move: 0.10  # since the close; never blocks a sale at a price that a trade confirms
    max_drawdown: 0.5  # halts until `mrc live resume`
