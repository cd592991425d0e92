"""Reads time stamps of any common kind, and places them on one axis."""
