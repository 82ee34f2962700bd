"""Reading files of daily counts as people save them: rows, then headers, then dates and numbers."""
