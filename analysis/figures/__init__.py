"""This package draws the plots. Its modules load Matplotlib, so import them only to draw."""
