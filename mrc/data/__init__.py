"""Market data: reading and fetching it, storing it, and delivering it as it became known."""
