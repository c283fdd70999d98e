"""What the Actors and the Strategy share, and our data and costs as NautilusTrader takes them."""
