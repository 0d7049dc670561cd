"""What the actions of the table do, one menu to a file."""
