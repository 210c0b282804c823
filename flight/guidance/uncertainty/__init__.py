"""What is known of the state, and how far the truth may therefore be from a plan."""
