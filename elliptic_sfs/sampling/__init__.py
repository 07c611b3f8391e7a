"""Samplers for any target. Nothing here knows about a PDE."""
