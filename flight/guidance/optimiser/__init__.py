"""SCvx*, the cone program and its three solvers. Nothing here knows of spacecraft."""
