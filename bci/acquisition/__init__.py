"""Where signal comes from: an amplifier, a replayed file or a simulated wearer."""
