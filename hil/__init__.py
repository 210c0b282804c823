"""Tools for testing a flight app, ours or anyone's, on the desk or on a board."""
