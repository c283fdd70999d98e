"""The pages and actions of `mrc serve`."""
