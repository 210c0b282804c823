"""`nrho-sim`."""
