"""The truth: time, ephemeris, forces and integration. It shares no physics with `flight`."""
