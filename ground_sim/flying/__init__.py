"""Flying one sample of a mission: its errors, estimates, burns and true coasts."""
