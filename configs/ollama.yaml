# A local model, with masked prompts and Binance's fee. Start the server first:
#   OLLAMA_CONTEXT_LENGTH=16384 ollama serve; ollama pull qwen3-vl:8b-instruct
start: 2023-03-01
end: 2025-12-31

agents:
  kind: llm

llm:
  base_url: http://127.0.0.1:11434/v1
  model: qwen3-vl:8b-instruct  # plain qwen3-vl:8b always thinks first
  check_context: true  # Ollama's default context is too short for these prompts, and it truncates them silently
  concurrency: 1  # Ollama answers this model's requests one at a time
  max_tokens: 1024
  timeout_seconds: 900
  prices:
    qwen3-vl:8b-instruct: {input: 0, output: 0}
