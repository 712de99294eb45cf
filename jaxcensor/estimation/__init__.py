"""Maximum likelihood: the search, its verdict, and intervals."""
