"""What a step costs on a microcontroller, and how well float32 holds up."""
