"""Puts the council into a NautilusTrader engine or node: ours, or one of the user's own."""
