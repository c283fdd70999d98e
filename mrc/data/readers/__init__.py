"""Files in, market data out: `decoding` makes a `table` of text, `kinds` picks its reader, `values` parses cells."""
