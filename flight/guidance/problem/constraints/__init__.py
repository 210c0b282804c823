"""What is bounded along a path. A new quantity is one more module here that fits `PathConstraint`."""
