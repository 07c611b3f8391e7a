"""Cross-validation: folds, predictions of what they leave out, and baselines."""
