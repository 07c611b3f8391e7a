"""The engine: from a target and its settings to an estimate. It knows no PDE."""
