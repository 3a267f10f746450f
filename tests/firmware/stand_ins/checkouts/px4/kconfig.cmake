# Prints each module in place of building it, and fails if one of its files is missing.
function(px4_add_module)
	cmake_parse_arguments(IT EXTERNAL "MODULE;MAIN" "COMPILE_FLAGS;SRCS;MODULE_CONFIG;DEPENDS" ${ARGN})
	foreach(name ${IT_SRCS} ${IT_MODULE_CONFIG})
		file(READ ${name} unused)
	endforeach()
	# As in PX4, where none of its libraries exists yet when an external module is added.
	foreach(name ${IT_DEPENDS})
		get_target_property(unused ${name} TYPE)
	endforeach()
	message(STATUS "module ${IT_MAIN}: ${IT_SRCS}")
endfunction()

function(target_link_libraries)
endfunction()

if(CONFIG_MODULES_MC_RATE_CONTROL)
	set(config_module_list modules/mc_rate_control)
endif()
