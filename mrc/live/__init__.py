"""The same Strategy and Actors in a live node: a rehearsal, paper trading, or a Binance account."""
