"""Seeded random lives of one live state, under faults and kills, held against the stand-in's own records."""
