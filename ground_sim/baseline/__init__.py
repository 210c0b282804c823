"""The baseline orbit: building, importing and storing it, and placing maneuver nodes on it."""
