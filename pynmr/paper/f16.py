"""The paper's plant: an F-16's short-period pitch dynamics with its elevator actuator.

The states are angle of attack, pitch rate and elevator deflection, in radians and seconds. The
input is the elevator command and the output is the pitch rate in degrees a second. The paper
takes the figures from Stevens, Lewis and Johnson, "Aircraft Control and Simulation".
"""

import numpy as np

A = np.array(
    [
        [-1.01887, 0.90506, -0.00215],
        [0.82225, -1.07741, -0.17555],
        [0.0, 0.0, -20.2],
    ]
)
B = np.array([[0.0], [0.0], [20.2]])
C = np.array([[0.0, 57.2958, 0.0]])
