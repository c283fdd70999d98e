start: '2022-01-01'
end: '2022-01-06'
universe:
- BTC
- ETH
- BNB
capital: 100000.0
seed: 0
catalog: catalog
simulated: true
resample_days: null
market:
  exchange: BINANCE
  quote: USDT
  data_quote: null
  instrument: null
  instruments: {}
  bar_spec: null
  renames: []
agents:
  kind: rules
  path: null
  members: null
llm:
  base_url: null
  api_key_env: null
  concurrency: 8
  timeout_seconds: 300.0
  retries: 5
  check_context: false
  model: null
  models: {}
  temperature: 0.7
  max_tokens: 2048
  response_format: json_schema
  extra_body: {}
  charts: true
  mask: true
  debate_rounds: 0
  prompts_dir: null
  prompt_version: null
  report_lag_days: 0
  training_cutoff: null
  cache_dir: cache
  offline: false
  prices: {}
  max_calls: null
  max_cost_usd: null
  max_fallback_rate: 0.25
fetch:
  providers:
  - binance
  - binance_futures
  - coin_metrics
  - defillama
  - blockchain_com
  - fred
  - fear_greed
  - polymarket
  since: '2019-01-01'
  urls:
    binance: https://data-api.binance.vision
    binance_futures: https://fapi.binance.com
    coin_metrics: https://community-api.coinmetrics.io
    defillama: https://api.llama.fi
    defillama_stablecoins: https://stablecoins.llama.fi
    blockchain_com: https://api.blockchain.info
    fred: https://fred.stlouisfed.org
    fred_api: https://api.stlouisfed.org
    fear_greed: https://api.alternative.me
    polymarket: https://gamma-api.polymarket.com
    polymarket_prices: https://clob.polymarket.com
  fred_key_env: FRED_API_KEY
  metrics:
  - AdrActCnt
  - TxCnt
  - FeeTotNtv
  - TxTfrCnt
  polymarket_tag: 21
  retries: 4
  timeout_seconds: 60.0
  patience: 1.0
live:
  urls:
    http: null
    ws: null
    ws_trading: null
  api_key_env: null
  api_secret_env: null
  alerts_env: MRC_ALERTS
  heartbeat_env: MRC_HEARTBEAT_URL
  heartbeat_seconds: 300.0
  holdings:
    ETH: 20.0
  refresh_signals: true
  guards:
    max_order_share: 0.5
    max_order_usdt: null
    max_turnover: 1.5
    max_price_move: 0.1
    max_missing_share: 0.25
    max_fallback_share: 0.5
    max_drawdown: 0.5
    on_drawdown: halt
    watch_seconds: null
  delay_seconds: 60.0
  bar_deadline_seconds: 900.0
  timeout_seconds: 30.0
  retry_seconds: 300.0
costs:
  fee_bps: 10.0
  slippage_bps: 0.0
  impact: 0.0
  max_volume_share: null
execution:
  band: 0.0
  min_order: 5.0
  every: daily
  write_off_days: null
selection:
  top: null
  file: null
  lists: {}
  exclude:
  - STABLECOINS
  - FIAT
  - WRAPPED
  - LEVERAGED
  keep: []
regime:
  formula: basket
  basket:
    BTC: 0.5
    ETH: 0.3
    BNB: 0.2
  long_days: 30
  short_days: 7
  spread_samples: 4
  spread_scale: 2.0
  spread_floor: 0.05
  conflict_ratio: 0.3
  conflict_factor: 0.5
  persistence: 0.9
  bull_above: 0.3
  bear_below: -0.3
  warmup_days: 0
credit:
  equal_weights: false
  decay_days: 252.0
  sharpe_weight: 0.4
  burn_in_days: 30.0
  winner_takes_all:
    enabled: true
    window_days: 30
    ratio: 1.8
    share: 0.8
multipliers:
  enabled: true
  anchors:
    market:
    - 0.6
    - 1.2
    - 1.5
    onchain:
    - 0.9
    - 1.0
    - 0.9
    macro:
    - 1.5
    - 0.8
    - 0.6
  leader_boost: 0.3
blend:
  stage1_centre: 0.9
  stage1_range: 0.09
  stage1_scale: 0.075
  grand_centre: 0.15
  grand_range: 0.2
  grand_scale: 0.1
smoothing:
  enabled: true
  rising: 0.7
  falling: 0.78
limits:
  max_weight: 0.4
  max_cash: 0.3
  excess: spread
overlays:
  return_days: 30
  momentum:
    enabled: true
    base: 0.08
    bull_gain: 0.35
    scale: 1.5
  dominance:
    enabled: true
    asset: BTC
    scale: 0.15
    receiver_cap: 0.3
    volatile_fraction: 0.45
    bear_fraction: 0.3
    bull_fraction: 0.2
    donors:
    - ETH
    - ADA
    - LINK
    - DOGE
    - XLM
    - XRP
    - BCH
    receivers:
      BTC: 0.6
      TRX: 0.25
      ZEC: 0.15
    bull_donors:
    - BTC
    - TRX
    bull_receivers:
    - ADA
    - XLM
    - DOGE
    - XRP
    - BCH
    - ETH
  btc_floor:
    enabled: true
    asset: BTC
    floor: 0.18
  onchain_tilt:
    enabled: true
    asset: BTC
    metrics:
    - AdrActCnt
    - TxCnt
    window: 30
    min_values: 5
    max_tilt: 0.08
    min_tilt: 0.005
    scale: 1.5
    cap: 0.3
  cash_target:
    enabled: true
    bull: 0.08
    volatile_base: 0.08
    volatile_extra: 0.17
    scale: 0.12
  transition:
    enabled: true
    depth: 0.35
    scale: 0.25
  drawdown:
    enabled: true
    depth: 0.4
    scale: 0.15
    cash_base: 0.08
    cash_gain: 0.22
  trend:
    enabled: false
    max_volatility: 0.8
    lookback_days:
    - 10
    - 20
    - 40
    - 80
    - 160
    - 320
    volatility_days: 90
