"""Plots. Importing one of these modules imports Matplotlib, so do it only where one is drawn."""
