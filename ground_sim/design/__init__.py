"""The search for each vehicle's reference trajectory. The only ground code that calls `flight`."""
