"""A D2D pair: its estimate, metric, queue, mapping and decision."""
