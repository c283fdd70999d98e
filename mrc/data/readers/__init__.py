"""Files in, market data out. `tables` turns bytes into a table of text, and `kinds` a table into data."""
