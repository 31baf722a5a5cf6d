"""This package reads the files that users bring: scenarios, layouts, sites and rate tables."""
