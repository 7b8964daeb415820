"""The moonsweep application: command line, reports and testbed.

Nothing is imported here, so that `moonsweep --help` starts quickly.
"""

__all__: list[str] = []
