"""A configuration for each kind of instance, and a selector that chooses among them."""
