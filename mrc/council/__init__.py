"""The method: regime score, ledger, Shapley credit, blend, smoothing, overlays. NumPy only, no I/O.

A portfolio is a vector of asset weights with cash last.
"""
