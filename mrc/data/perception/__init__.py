"""From bars and signals, as they arrive, to what the council sees at each close."""
