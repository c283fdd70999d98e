"""From a file's bytes to a table of text, whatever its format and layout."""
