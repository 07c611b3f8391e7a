"""Drawdown in pumping tests, from a few steady solves with shifted matrices."""
