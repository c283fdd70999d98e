# What `mrc live` uses without -c, on every venue but replay. docs/live.md is the manual.
regime:
  warmup_days: 60  # so that the first day's regime score is not pulled towards 0

live:
  guards:
    max_order_share: 0.5  # of the managed equity
    max_turnover: 1.5  # a day, as a share of the managed equity
    max_price_move: 0.10  # since the close; a sale at a confirmed price is never held back
    max_drawdown: 0.5  # halts until `mrc live resume`
