# The rule agents on the paper's window, at Binance's regular spot fee: mrc backtest -c rules
# docs/settings.md lists every setting.
start: 2023-03-01
end: 2025-12-31

agents:
  kind: rules  # needs no model or key; these are not the paper's LLM agents

costs:
  fee_bps: 10
  slippage_bps: 0

execution:
  band: 0  # at 0.01, an asset within one percentage point of its target weight is not traded
