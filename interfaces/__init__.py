"""The contract between flight and the ground: messages, tables, their codec and the link."""
