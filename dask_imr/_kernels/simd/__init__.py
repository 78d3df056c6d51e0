"""Vector arithmetic, and the small solves that are built from it."""
