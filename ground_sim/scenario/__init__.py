"""Scenarios: what may be asked for, how it is read, and what is refused."""
