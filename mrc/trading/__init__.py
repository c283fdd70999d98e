"""Only what importable configs that were stored by version 0.1 refer to."""
