"""All that the command can do. It turns names and paths into objects, and imports what it needs when called."""
