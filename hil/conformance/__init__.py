"""A black-box test of any flight app against the interface's numbered requirements."""
