"""From the rows of a trajectory file to a continuous path, and the burns in it."""
