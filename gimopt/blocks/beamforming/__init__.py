"""Back ends that change the beams."""
