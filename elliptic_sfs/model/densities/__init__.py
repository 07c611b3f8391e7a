"""Targets with no PDE: a user's own density, and the paper's toy models."""
