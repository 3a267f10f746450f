"""The frequency response and the noise, estimated without a model."""
