# The defensive method, in which risk control only takes risk away. docs/defensive.md is the manual.
# It sets no dates or agents, so it goes after any other config: mrc backtest -c rules -c defensive
limits:
  max_cash: 1
  excess: cash

# Smoothing would keep what the agents have just sold. The band holds turnover down instead.
smoothing: {enabled: false}
execution:
  band: 0.005

overlays:
  trend:
    enabled: true
    max_volatility: 0.8  # the dial: lower for less risk
  momentum: {enabled: false}
  dominance: {enabled: false}
  btc_floor: {enabled: false}
  onchain_tilt: {enabled: false}
  cash_target: {enabled: false}
  transition: {enabled: false}
  drawdown: {enabled: false}
