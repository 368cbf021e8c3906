"""The paper's figures, each a function from a Study to a Result."""
