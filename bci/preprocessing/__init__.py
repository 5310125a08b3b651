"""From a source's samples to clean hops: channels, contact, filters and reference."""
