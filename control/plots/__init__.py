"""Figures and pages. Importing a module here loads Matplotlib, so do it where the figure is drawn."""
