"""The shapes that figures are quoted on."""

MAIN_SHAPES = [(3, 3, 3, 3), (5, 5, 6, 6), (10, 10, 10, 10)]

#: With the row and column counts of Fadel and Zitouni (2026), Table 2: 8x16 up to 43x13068.
PAPER_SHAPES = [
    (2, 2, 2, 2), (5, 5, 6, 6), (7, 7, 8, 8), (8, 8, 9, 9), (8, 9, 10, 10),
    (9, 9, 10, 10), (8, 9, 10, 12), (9, 10, 10, 11), (10, 10, 10, 10), (9, 11, 11, 12),
]  # fmt: skip

#: Lopsided shapes, and other numbers of axes.
OTHER_SHAPES = [(6, 40, 3, 4), (30, 4, 2, 5), (20, 20), (12, 12, 12), (3, 3, 3, 3, 3, 3)]

#: For the network families: 26 to 401 lines.
NETWORK_SHAPES = [(3, 5, 2, 3), (5, 10, 3, 4), (8, 25, 3, 6)]

#: For "lanes": 1,699 and 3,203 lines.
LARGE_NETWORK_SHAPES = [(12, 80, 3, 8), (20, 100, 3, 10)]

#: For the family "sparse", in which about twelve routes per line are open.
SPARSE_SHAPES = [(10, 10, 10, 10), (20, 100, 4, 10)]

#: For the chain families: plants, hubs, customers and products.
CHAIN_SIZES = [(2, 3, 8, 2), (4, 5, 20, 3), (6, 8, 40, 5)]

#: The same, for the families with choices.
CHOICE_SIZES = [(2, 3, 8, 2), (3, 6, 12, 2), (3, 8, 16, 3)]
