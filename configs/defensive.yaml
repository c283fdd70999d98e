# The defensive method, whose risk controls can only reduce positions. See docs/defensive.md.
# It sets no dates or agents, so pass it after another config: mrc backtest -c rules -c defensive
limits:
  max_cash: 1
  excess: cash

# Smoothing would delay the agents' sales, so the no-trade band limits turnover instead.
smoothing: {enabled: false}
execution:
  band: 0.005

overlays:
  trend:
    enabled: true
    max_volatility: 0.8  # the main risk setting: lower it for less risk
  momentum: {enabled: false}
  dominance: {enabled: false}
  btc_floor: {enabled: false}
  onchain_tilt: {enabled: false}
  cash_target: {enabled: false}
  transition: {enabled: false}
  drawdown: {enabled: false}
