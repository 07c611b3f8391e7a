"""The error of the mesh: how large it is, and the corrected models that remove it."""
