"""Constraints and trade-offs, against Optuna and SMAC. docs/evidence/measures.md has the method."""
