"""`python -m luregen`."""

from .cli import main

main(prog_name="luregen")
