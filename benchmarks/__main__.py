"""`python -m benchmarks`: the designer's speed, and then the step's cost, each beside its goal."""

import sys

from . import cost, timing

if sys.argv[1:]:
    sys.exit("It takes no options. `python -m benchmarks.timing` and `python -m benchmarks.cost` do.")
slow = timing.main()
print()
sys.exit(cost.main() or slow)
