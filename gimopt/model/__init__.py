"""The physical model: band, channels, constellations, activation sets and SINR."""
