"""The two processes on the way to the hand: the control actor and the supervisor."""
