/* By this file a checkout is known as the Crazyflie's. */
