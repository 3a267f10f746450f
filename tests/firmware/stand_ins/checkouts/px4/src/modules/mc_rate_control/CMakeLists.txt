px4_add_module(MAIN mc_rate_control)
