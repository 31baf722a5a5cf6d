"""The HTML report: what it says about each kind of result, and the page that holds it."""
