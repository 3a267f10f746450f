# Prints each module in place of building it, and fails if one of its files is missing.
function(px4_add_module)
	cmake_parse_arguments(IT EXTERNAL "MODULE;MAIN" "COMPILE_FLAGS;SRCS;MODULE_CONFIG;DEPENDS" ${ARGN})
	foreach(name ${IT_SRCS} ${IT_MODULE_CONFIG})
		file(READ ${name} unused)
	endforeach()
	message(STATUS "module ${IT_MAIN}: ${IT_SRCS}")
endfunction()

if(CONFIG_MODULES_MC_RATE_CONTROL)
	set(config_module_list modules/mc_rate_control)
endif()
