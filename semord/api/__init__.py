"""The public functions and classes; import them from ``semord``."""
