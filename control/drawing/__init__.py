"""The plot style and the HTML page. `style` loads Matplotlib, so import it where the figure is drawn."""
