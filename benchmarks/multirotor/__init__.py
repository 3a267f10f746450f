"""`pynmr.tune` on the log of a nonlinear quadrotor, and its results flown on that quadrotor."""
