"""The expression language, and the graph of arithmetic that it becomes."""
