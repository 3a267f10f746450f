"""Adapters that put the generated C into a flight stack."""
