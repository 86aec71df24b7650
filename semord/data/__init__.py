"""The user's data to coded arrays, with every check and message."""
