"""Speed and memory, as ratios between whole processes measured side by side. Run with `make bench`."""
