"""From a header and rows of cells to dated reports: which columns, which rows, and what adds up."""
