"""The forms of the path constraint. A new form is one more module here that fits `Form`."""
