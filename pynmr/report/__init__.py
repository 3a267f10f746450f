"""What an engineer reads before deciding to fly."""
