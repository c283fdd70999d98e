"""What to hold today, and the orders that get there."""
