"""Starting the application, and what it remembers between runs."""
