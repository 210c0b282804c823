"""The chance that each leg of a sample had of breaking a bound, given what was known before it."""
