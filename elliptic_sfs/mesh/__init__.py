"""Meshes: their geometry, refinement and zones, and finding points in them."""
