"""Users' tables to checked arrays."""
