"""How the source is laid out."""
