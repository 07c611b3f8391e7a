"""Plans, executors, checkpoints and results."""
