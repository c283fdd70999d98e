"""A day's decision: who is asked in what order, and how the views become a target."""
