"""What `import bci` offers to other programs. docs/library.md describes it."""
