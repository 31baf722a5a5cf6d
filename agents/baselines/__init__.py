"""Built-in schemes in the form of plug-ins. They are read as text, and never imported."""
