"""SCvx*, the calls to the solvers, and sparse rows. Nothing here knows of spacecraft."""
