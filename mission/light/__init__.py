"""The light of the Moon: its brightness, its spectrum, its face, and the bands that see it."""
