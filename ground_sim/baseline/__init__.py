"""The orbit that a formation keeps to: how it is stored, built, and cut into legs."""
