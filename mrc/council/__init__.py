"""The method: regime score, ledger, Shapley credit, blend, smoothing, overlays. NumPy only, no I/O.

A portfolio is a vector of asset weights with cash last. Equation numbers are the paper's (arXiv 2605.24490), and
docs/method.md says where we depart from it.
"""
