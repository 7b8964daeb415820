"""The command line. Each command imports the library when it runs, so that help is quick."""

from moonsweep.cli.app import main, run

__all__ = ["main", "run"]
