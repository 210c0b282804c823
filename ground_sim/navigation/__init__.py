"""Tracking on the ground: when it is done, what it measures, and the filter that reads it."""
