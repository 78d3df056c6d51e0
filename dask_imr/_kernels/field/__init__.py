"""The loops of the field's solver, which work on whole lattices and not on entries."""
