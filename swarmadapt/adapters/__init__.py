"""The front doors. They translate between a host library and the methods."""
