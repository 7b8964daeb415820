"""Calibration on the ground."""
