"""The tolerances that Python code shares with the kernel. `_kernel/tolerances.h` gives their
reasons, and a test holds the two files equal."""

PROOF = 1e-9
ROUNDING = 2.0**-53
FLOW_NOISE = 2.0**-43
RAY_NOISE = 2.0**-45
COST_NOISE = 2.0**-40
EVALUATION = 2.0**-51
INVERSE_ZERO = 1e-12
PIVOT = 1e-9
