"""A result, and the files that hold it."""
