"""The three tables of a campaign of pumping tests: its wells, its pumping and its readings."""
