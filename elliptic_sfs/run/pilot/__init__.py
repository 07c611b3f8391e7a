"""What is learnt about a target before its first replicate."""
