"""The studies of `mrc study`. That of the baselines is in `mrc.research.baselines`."""
