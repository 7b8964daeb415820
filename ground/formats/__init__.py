"""The files that images and irradiances come in."""
