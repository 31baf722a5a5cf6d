"""The radio world: random streams, geometry, path loss, fading, rates and the RE slot."""
