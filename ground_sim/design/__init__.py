"""Finding a cheap reference for each vehicle. The only ground code that calls `flight`."""
