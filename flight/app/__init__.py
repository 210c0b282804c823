"""The app around guidance: what it remembers, and how it answers each request."""
