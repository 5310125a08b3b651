"""Where in the brain MEG comes from."""
