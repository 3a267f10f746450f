// By this file a checkout is known as ArduPilot's.
