"""Studies: costs, ablations, regimes, placebos, grids and baselines."""
