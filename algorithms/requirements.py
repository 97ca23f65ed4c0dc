"""What the built-in solvers need besides the tuner's own dependencies."""

from importlib.util import find_spec

from paretune.algorithms.solver import Solver
from paretune.errors import InputError


def require_numba(solver: Solver) -> None:
    """Refuse a solver of ours where Numba is missing. Other solvers do not need it."""
    is_ours = str(getattr(solver.solve, "__module__", "")).startswith(f"{__package__}.")
    if is_ours and find_spec("numba") is None:
        raise InputError(
            f"The solver {solver.name} needs Numba, which is not installed. Run: "
            'pip install "numba==0.68.*". Where pip has no wheel for it, as on a Mac with an '
            "Intel processor, try conda-forge. Tuning your own target does not need it."
        )
