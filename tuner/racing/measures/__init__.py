"""Racing with several measures: under constraints, or for the trade-off between them."""
