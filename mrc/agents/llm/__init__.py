"""The council as language models, through any server that the openai client can talk to."""
