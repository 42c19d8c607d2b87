"""Back ends that change the groups and activation sets."""
