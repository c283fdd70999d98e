"""The log, alerts and signs of life."""
