"""Priors, observations, posteriors and toy targets."""
