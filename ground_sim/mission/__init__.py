"""Preparing a mission: its nodes, grid and references, and the tables that flight is sent."""
