"""Readers and writers of other tools' trajectory and gravity files."""
