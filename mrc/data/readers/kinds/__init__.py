"""From a table to data: a module for each kind of file."""
