"""From recordings to a model. Nothing on the way to the hand imports this."""
