"""The closed loop: what is prepared for it, one flight of it, and what it leaves."""
