# A local model, masked, net of Binance's fee. First: OLLAMA_CONTEXT_LENGTH=16384 ollama serve; ollama pull qwen3-vl:8b
# Ollama's default context is too short for these prompts, and it cuts them without saying so.
start: 2023-03-01
end: 2025-12-31

agents:
  kind: llm

llm:
  base_url: http://127.0.0.1:11434/v1
  model: qwen3-vl:8b
  concurrency: 2  # at most the server's OLLAMA_NUM_PARALLEL, or requests time out in its queue
  max_tokens: 8192  # thinking counts too
  timeout_seconds: 900
  prices:
    qwen3-vl:8b: {input: 0, output: 0}
