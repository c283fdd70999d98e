# A hosted model, with masked prompts and Binance's fee. Put your key in OPENROUTER_API_KEY, and estimate the cost first:
#   mrc backtest -c openrouter --estimate
start: 2023-03-01
end: 2025-12-31

agents:
  kind: llm

llm:
  base_url: https://openrouter.ai/api/v1
  api_key_env: OPENROUTER_API_KEY
  model: qwen/qwen3-vl-8b-instruct
  concurrency: 16
  max_cost_usd: 10  # for each run; a stopped run resumes from the cache
  # OpenRouter reports each call's charge. For --estimate to give a cost, add today's prices per million tokens:
  # prices:
  #   qwen/qwen3-vl-8b-instruct: {input: ..., output: ...}
  extra_body:
    provider: {require_parameters: true}  # without this, a provider may ignore the JSON schema
