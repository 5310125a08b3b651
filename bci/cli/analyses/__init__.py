"""The subcommands of `bci analyze`. Each module has one function, `command`."""
