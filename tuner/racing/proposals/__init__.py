"""New candidates for a race: from the model, from Optuna, or near the elites."""
