"""Sample moments of ordinal and continuous variables, and their influence functions."""
