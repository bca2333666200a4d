"""A loss in coordinates that suit a search, and the local and global searches on it."""
