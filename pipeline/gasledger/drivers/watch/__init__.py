"""`gasledger watch`: one process receives messages, and workers share the stations between them."""
