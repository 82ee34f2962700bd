"""From a declared class to plain data, and from there to equations."""
