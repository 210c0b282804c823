"""What a cycle does: where it starts, what it solves, and which burns it commands."""
