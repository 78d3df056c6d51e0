"""What the text of a cell stands for: a number, a date, a label or nothing."""
