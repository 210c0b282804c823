"""Each command's flags and help. They load no library, so that `--help` answers at once."""
