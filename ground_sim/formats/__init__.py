"""Files that users bring, and files that they take to their own tools."""
