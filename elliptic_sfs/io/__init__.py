"""Problem files, tables, meshes and result files."""
