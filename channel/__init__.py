"""The radio channel: random streams, geometry, path loss, fading, rates and the RE slot."""
