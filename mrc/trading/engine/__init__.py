"""What the Actors and the Strategy share, and our data and costs in NautilusTrader's types."""
