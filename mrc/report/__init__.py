"""A stored run, explained: in a page, in the terminal, and as pandas frames."""
