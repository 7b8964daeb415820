"""An absolute scale from a desert site (McCorkel, Thome & Ong 2013)."""
