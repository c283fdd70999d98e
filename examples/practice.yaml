# A made-up market, to try commands without data: mrc backtest -c examples/practice.yaml
simulated: true
start: 2022-01-01
end: 2022-12-31
