"""The files that `d2demu init --scheme` prints. They are written as a user would write them."""
