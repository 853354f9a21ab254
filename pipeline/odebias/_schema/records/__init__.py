"""What the stages hand each other: one frozen record for each JSON file. They import nothing heavy."""
