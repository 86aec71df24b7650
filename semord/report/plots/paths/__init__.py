"""The path diagram: ``graph`` says what is in it, ``arrange``, ``routes`` and ``labels`` where, and ``draw`` draws it.

Lengths are in inches at the diagram's natural size.
"""
