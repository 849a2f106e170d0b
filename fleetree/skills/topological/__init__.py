"""Navigation by retrieval, over a graph of places."""
