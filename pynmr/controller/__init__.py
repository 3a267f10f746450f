"""The artifact that learning hands to generation."""
