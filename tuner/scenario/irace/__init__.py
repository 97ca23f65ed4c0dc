"""Reading an irace scenario, with its options and instances."""
