"""Other controllers, which answer over the link in flight's place."""
