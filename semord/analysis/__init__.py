"""From a model and data to a checked fit, and the tables that come from it."""
