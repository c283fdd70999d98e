"""The catalog's files: their format, what may go into them, and how they change safely."""
