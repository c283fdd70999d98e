"""From a target to orders."""
