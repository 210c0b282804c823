"""The link to a flight app: its process, the connection, its features and scripted faults."""
