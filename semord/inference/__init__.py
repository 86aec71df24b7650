"""Sandwiches, corrected tests, fit indices and standardization, written once for all estimators."""
