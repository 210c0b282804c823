"""Private utilities that both ends of the link need. They hold no physics."""
