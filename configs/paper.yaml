# The paper's set-up: its dates and model, with no costs. Prompts are not masked, so the model may recall later prices.
# Start the server first: OLLAMA_CONTEXT_LENGTH=16384 ollama serve; ollama pull qwen3-vl:8b
start: 2023-03-01
end: 2025-12-31

agents:
  kind: llm

llm:
  base_url: http://127.0.0.1:11434/v1
  model: qwen3-vl:8b
  temperature: 0.7
  mask: false
  check_context: true
  concurrency: 1
  max_tokens: 8192
  timeout_seconds: 900

costs:
  fee_bps: 0
  slippage_bps: 0
