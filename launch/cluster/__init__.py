"""This package is the Ray engine: the cluster, the actors and the links between them."""
