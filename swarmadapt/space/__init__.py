"""The one model of variables: kinds, ranges, and the way to and from the unit cube."""
