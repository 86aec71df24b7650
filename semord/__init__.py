"""Structural equation models for ordinal data, in lavaan's syntax."""
