"""Plots. Only ``canvas`` imports matplotlib when it runs, so that its absence gives one clear message."""
