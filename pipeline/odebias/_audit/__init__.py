"""Judge draws that were made elsewhere."""
