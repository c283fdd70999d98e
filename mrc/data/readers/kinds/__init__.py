"""From a table to data: prices, signals, opinions, a user's own series, memberships and holdings."""
