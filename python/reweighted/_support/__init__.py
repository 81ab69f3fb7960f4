"""What both halves share. Nothing here is public under this name."""
