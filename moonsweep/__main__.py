"""`python -m moonsweep`."""

from moonsweep.cli import main

main()
