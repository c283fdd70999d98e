"""Gets a model's reply: from the cache, or from its server within the budget."""
