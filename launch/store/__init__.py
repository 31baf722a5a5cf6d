"""This package reads and writes what is kept on disk: run folders, checkpoints and journals."""
