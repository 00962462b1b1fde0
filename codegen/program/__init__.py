"""Controller -> Program: typed straight-line operations, with their ranges and errors."""
