"""Attitude: its conventions, histories, and files."""
