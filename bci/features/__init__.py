"""From clean hops to one measured window a hop."""
