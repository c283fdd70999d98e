"""Files in, data out. `tables` turns bytes into a table of text, `kinds` a table into data; `importing` stores it."""
