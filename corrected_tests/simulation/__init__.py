"""Seeds, chunks, workers, caches and Monte Carlo p-values. Knows no model."""

from .cache import BoundedCache
from .monte_carlo import (
    critical_value,
    is_bound,
    monte_carlo_error,
    monte_carlo_floor,
    monte_carlo_pvalue,
)
from .seeds import check_nsim, chunk_sizes, generator, resolve_seed
from .workers import run_tasks

__all__ = [
    "BoundedCache",
    "check_nsim",
    "chunk_sizes",
    "critical_value",
    "generator",
    "is_bound",
    "monte_carlo_error",
    "monte_carlo_floor",
    "monte_carlo_pvalue",
    "resolve_seed",
    "run_tasks",
]
