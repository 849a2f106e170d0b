"""The safety gate, and all that it judges by. Nothing here is learned."""
