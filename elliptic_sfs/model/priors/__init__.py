"""Priors on u: dense, sparse, joined to the unknown inputs, and of unknown length."""
