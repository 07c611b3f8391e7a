"""What posterior draws say: intervals, the fit to the data, and the worth of a new well."""
