"""What the node and the CPU services both need. Nothing here imports FastAPI or httpx."""
