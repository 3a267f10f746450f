"""What a given law does in closed loop: margins and responses."""
