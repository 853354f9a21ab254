"""From any file that holds a table to its columns, as cells, numbers or dates."""
