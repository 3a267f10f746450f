"""ArduCopter: the adapter is one more type of its custom controller."""

from collections.abc import Sequence

from pynmr.firmware.target import Edit, Firmware

_FRONTEND = "libraries/AC_CustomControl/AC_CustomControl.cpp"
_RATE_LOOP = "libraries/AC_AttitudeControl/AC_AttitudeControl_Multi.cpp"
_MIXER = "libraries/AP_Motors/AP_MotorsMatrix.cpp"

# A backend would run only while switched on, and lose the stock PID's trim at each hand-over.
_CREATE = """\
    if (int(_controller_type.get()) == AC_CustomControl_Pynmr::TYPE) {
        pynmr = NEW_NOTHROW AC_CustomControl_Pynmr(*_ahrs, *_att_control, *_motors);
        return;
    }
"""
_UPDATE = """\
    if (pynmr != nullptr) {
        pynmr->update(_custom_controller_active ? _custom_controller_mask.get() : 0);
        return;
    }
"""
_SWITCH = """\
    if (pynmr != nullptr) {
        _custom_controller_active = enabled;
        log_switch();
        return;
    }
"""
_NOTE_TARGETS = """\
    pynmr_rate_target = rate_bf_targets();
    pynmr_mixer_sweep = _actuator_sysid;
"""
_NOTE_CLIPPING = """\
    pynmr_mixer_clipping = Vector3f(roll_thrust, pitch_thrust, yaw_thrust) * (rpy_scale / compensation_gain) -
                           Vector3f(_roll_in + _roll_in_ff, _pitch_in + _pitch_in_ff, _yaw_in + _yaw_in_ff);
"""  # noqa: E501


def _start_of(method: str) -> str:
    return rf"^void AC_CustomControl::{method}\(.*\)\s*\{{"


def _edits(_: Sequence[str]) -> list[Edit]:
    """Other vehicles link the rate loop and the mixer too, so those only fill in variables."""
    return [
        # A fork with a third controller of its own has taken our CC_TYPE.
        Edit(_FRONTEND.replace(".cpp", ".h"), r"^#define CUSTOMCONTROL_MAX_TYPES 2$"),
        Edit(
            _FRONTEND,
            r'^#include "AC_CustomControl_Backend\.h"',
            '#include "AC_CustomControl_Pynmr.h"\nstatic AC_CustomControl_Pynmr *pynmr;',
        ),
        Edit(_FRONTEND, _start_of("init"), _CREATE),
        Edit(_FRONTEND, _start_of("update"), _UPDATE),
        Edit(_FRONTEND, _start_of("set_custom_controller"), _SWITCH),
        Edit(
            _RATE_LOOP,
            r'^#include "AC_AttitudeControl_Multi\.h"',
            "Vector3f pynmr_rate_target, pynmr_mixer_sweep;",
        ),
        Edit(_RATE_LOOP, r"^ +update_throttle_rpy_mix\(\);", _NOTE_TARGETS),
        Edit(_MIXER, r'^#include "AP_MotorsMatrix\.h"', "Vector3f pynmr_mixer_clipping;"),
        Edit(_MIXER, r"^ +rpy_high \*= rpy_scale;", _NOTE_CLIPPING),
    ]


FIRMWARE = Firmware(
    name="ardupilot",
    sources=("AC_CustomControl_Pynmr.h", "AC_CustomControl_Pynmr.cpp"),
    install_folder="libraries/AC_CustomControl",
    landmark="ArduCopter/Copter.h",
    edits=_edits,
    build_hint="Build Copter with its custom controller enabled, and set CC_TYPE to 3.",
    rate_unit="rad/s",
    command_unit="normalized",
    command_range=1,
    loop_rates=(400,),
    settable_rates=range(50, 2001),
    variables=(("rate.r", "rate.p", "rate.y"), ("rate.rout", "rate.pout", "rate.yout")),
)
