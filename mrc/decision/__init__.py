"""A day's decision: its inputs, and how the views become a target and a trace."""
