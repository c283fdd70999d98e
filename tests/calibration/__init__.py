"""Whether the statistical tests that we print hold their level. `make calibrate` runs it."""
