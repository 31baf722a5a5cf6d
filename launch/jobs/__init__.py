"""This package has a module for each job that a user can ask for. None of them prints."""
