"""The loop that planners write today, the batch that replaces it, and that the two agree."""

import time

import numpy as np
from scipy.optimize import linprog

import gpu_ctp

# Synthetic: 300 sets of costs for 4 sources, 5 destinations, 2 vehicles and 3 products.
shape = (4, 5, 2, 3)
cost = np.random.default_rng(0).uniform(1, 50, (300, *shape))
margins = [np.full(size, 600 / size) for size in shape]
capacity = 40

began = time.perf_counter()
members = np.indices(shape).reshape(len(shape), -1)
matrix = np.vstack(
    [own == np.arange(size)[:, None] for own, size in zip(members, shape, strict=True)]
)
rows = {"A_eq": matrix, "b_eq": np.concatenate(margins), "bounds": (0, capacity)}
looped = [linprog(one.ravel(), **rows).fun for one in cost]
print(f"The loop:  {time.perf_counter() - began:.3f} s")

began = time.perf_counter()
solution = gpu_ctp.solve(cost, margins, capacity)
print(f"The batch: {time.perf_counter() - began:.3f} s")

print("They agree:", np.allclose(solution.objective, looped))
