"""The bootstrap, simulation and Monte Carlo studies."""
