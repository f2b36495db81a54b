"""Results, and their text, HTML, LaTeX and plotted forms."""
