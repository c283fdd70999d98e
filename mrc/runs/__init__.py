"""What a run records: decisions, metrics, the summary, and the folder that holds them."""
