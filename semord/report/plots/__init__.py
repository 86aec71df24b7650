"""Plots. matplotlib is first imported by ``canvas.pyplot``, so that its absence gives one clear message."""
