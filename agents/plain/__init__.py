"""The pair side of schemes in plain Python, which are written for one pair."""
