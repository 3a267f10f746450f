// A frontend with no controller of its own.
#include "AC_CustomControl_Backend.h"

void AC_CustomControl::init(void)
{
}

void AC_CustomControl::update(void)
{
}

void AC_CustomControl::set_custom_controller(bool enabled)
{
}
