"""The flow equation, and the solvers that turn a field into predictions."""
