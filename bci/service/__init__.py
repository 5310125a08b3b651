"""The launcher, and the processes that control never waits for."""
