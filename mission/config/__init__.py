"""The mission file: its keys, and how it is read."""
