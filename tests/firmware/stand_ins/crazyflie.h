/* Just enough of the Crazyflie firmware's interface for the adapter. Every header that it
 * includes leads here. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CONFIG_POWER_DISTRIBUTION_QUADROTOR 1
#define RATE_MAIN_LOOP 1000
#define RATE_DO_EXECUTE(hz, step) ((step) % (RATE_MAIN_LOOP / (hz)) == 0)
#define STABILIZER_NR_OF_MOTORS 4

typedef uint32_t stabilizerStep_t;
typedef struct { int16_t roll, pitch, yaw; float thrust; } control_t;
typedef struct { float x, y, z; } Axis3f;
typedef struct { Axis3f gyro; uint64_t interruptTimestamp; } sensorData_t;
typedef struct setpoint setpoint_t;
typedef struct state state_t;
typedef struct { float desired, integ, ki; } PidObject;

typedef void controller_update(control_t *, const setpoint_t *, const sensorData_t *,
                               const state_t *, stabilizerStep_t);
controller_update controllerPid, controllerOutOfTree;
void controllerPidInit(void);
bool controllerPidTest(void);
void controllerOutOfTreeInit(void);
bool controllerOutOfTreeTest(void);

typedef struct { int32_t list[4]; } motors_thrust_uncapped_t;
typedef struct { uint16_t list[4]; } motors_thrust_pwm_t;
void powerDistribution(const control_t *control, motors_thrust_uncapped_t *wanted);
bool powerDistributionCap(const motors_thrust_uncapped_t *wanted, motors_thrust_pwm_t *capped);

void DEBUG_PRINT(const char *format, const char *text);

typedef uint16_t logVarId_t;
enum { LOG_FLOAT };
logVarId_t logGetVarId(const char *group, const char *name);
bool logVarIdIsValid(logVarId_t id);
int logGetType(logVarId_t id);
void *logGetAddress(logVarId_t id);

#define PARAM_GROUP_START(group)
#define PARAM_ADD(type, name, address) uint8_t *const param_##name = address;
#define PARAM_GROUP_STOP(group)
#define LOG_GROUP_START(group)
#define LOG_ADD(type, name, address) uint8_t *const log_##name = address;
#define LOG_GROUP_STOP(group)
