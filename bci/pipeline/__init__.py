"""From samples to commands, with no clock, socket or thread. Live and offline run this."""
