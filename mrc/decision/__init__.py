"""A day's decision: its inputs, who is asked in what order, and how the views become a target and a trace."""
