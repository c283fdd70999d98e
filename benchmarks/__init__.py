"""Speed and memory, as ratios between whole processes measured side by side. Run with `make bench`.

The figures are the result. Timings vary by a third on a busy machine, so a limit catches only a clear regression.
"""
