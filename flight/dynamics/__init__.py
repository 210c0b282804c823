"""The onboard force model and its transition matrix, on a grid that the ground supplies."""
