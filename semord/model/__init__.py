"""From statements to a parameter table, and from there to implied moments and their derivatives."""
