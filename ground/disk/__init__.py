"""Finding the Moon in an image: its outline, its orientation and its limb."""
