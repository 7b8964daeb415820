"""The one way in for users' text files, and the one way out for results."""
