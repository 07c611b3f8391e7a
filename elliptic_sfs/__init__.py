"""Posterior log-permeability fields from independent unbiased replicates."""
