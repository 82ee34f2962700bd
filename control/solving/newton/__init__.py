"""From a guess to the best values of a few periods, by Newton's method with the states eliminated."""
