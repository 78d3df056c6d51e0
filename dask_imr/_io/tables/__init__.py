"""Long, wide and covariate tables, from the rows of a text file or a workbook."""
