"""Predicting a mission from its last command, with the corrections that flight will make."""
