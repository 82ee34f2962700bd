"""From the bytes of a text table, a workbook or JSON to a header and rows of cells."""
