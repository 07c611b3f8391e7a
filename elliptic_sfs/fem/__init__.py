"""Meshes, finite elements and the two forward solvers."""
