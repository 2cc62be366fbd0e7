"""The interfaces. They translate between a host library and the methods."""
