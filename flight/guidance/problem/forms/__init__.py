"""How a bound is enforced. A new form is one more module here that fits `Form`."""
