"""What a result says of itself. Only this folder reads the texts in a result; statistics read its numbers."""
