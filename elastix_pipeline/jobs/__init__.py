"""What is made of many pairs, one module each."""
