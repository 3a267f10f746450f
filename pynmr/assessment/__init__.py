"""Margins and the verdict on a learned law."""
