"""The method as a researcher writes it. Benchmarks race it, and tests check against it."""
