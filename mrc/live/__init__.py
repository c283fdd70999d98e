"""The same Strategy and Actors in a live node: a rehearsal, paper trading, or an account at an exchange."""
