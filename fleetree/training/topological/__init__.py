"""Training of the topological method's models, and the tools that transfer them."""
