"""This package builds the HTML pages: the report on each kind of result, and the replay."""
