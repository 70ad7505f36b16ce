"""The linear algebra that Algorithm 2 needs, in floats or fractions."""

import numpy as np

from cpu_reference._problem import Array, Problem


def eliminate(table: Array, row: int, column: int) -> None:
    """One Gauss-Jordan step: `column` becomes the unit vector of `row`."""
    table[row] = table[row] / table[row, column]
    others = np.flatnonzero(table[:, column] != 0)
    others = others[others != row]
    table[others] -= np.outer(table[others, column], table[row])


def solve_system(problem: Problem, matrix: Array, right_side: Array) -> Array:
    """A solution of a consistent system. Unknowns that it leaves free are zero."""
    table = np.column_stack([matrix, right_side])
    pivot_columns: list[int] = []
    for column in range(matrix.shape[1]):
        if (row := len(pivot_columns)) == len(table):
            break
        strongest = row + int(abs(table[row:, column]).argmax())
        if abs(table[strongest, column]) > problem.tolerance:
            table[[row, strongest]] = table[[strongest, row]]
            eliminate(table, row, column)
            pivot_columns.append(column)
    solution = problem.zeros(matrix.shape[1])
    solution[pivot_columns] = table[: len(pivot_columns), -1]
    return solution


def complete_basis(problem: Problem, cells: list[int]) -> list[int]:
    """Procedure P7: `cells`, which are independent, and then the leftmost that keep them so.

    The paper searches subsets. Here `normals` spans the vectors orthogonal to the basis so far,
    and a cell is independent of that basis exactly when one of them is not orthogonal to it.
    """
    normals = problem.numbers(np.identity(len(problem.margin), int))
    basis: list[int] = []
    while len(basis) < problem.rank:
        if len(basis) < len(cells):
            cell = cells[len(basis)]
        else:
            products = problem.products(normals)
            cell = int((abs(products) > problem.tolerance).any(axis=0).argmax())
        table = np.column_stack([normals, normals @ problem.columns([cell])])
        row = int(abs(table[:, -1]).argmax())
        eliminate(table, row, -1)
        normals = np.delete(table[:, :-1], row, axis=0)
        basis.append(cell)
    return basis
