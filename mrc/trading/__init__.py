"""Order sizing, cost models, and what the Strategy and the Actors share."""
