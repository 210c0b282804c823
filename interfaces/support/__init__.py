"""Private plumbing that both ends of the link need. It holds no physics."""
