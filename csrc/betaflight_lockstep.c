/* Preloaded into Betaflight's simulator, which would otherwise follow the wall clock and listen
 * on every interface. With this library it has
 *
 *   - no network: each socket is one end of a private pair;
 *   - a clock that moves only as the program reads it or sleeps;
 *   - one thread: the others become coroutines, resumed when there is a packet for them.
 *
 * Each motor packet goes, after the clock, to the descriptor that PYNMR_LINK names. The program
 * then waits for the answer: a state packet, perhaps followed by a stick packet. So each pass of
 * the PID loop is one step of the vehicle, and a flight is the same on a busy machine. */

#include <netinet/in.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

enum { MOTOR_PORT = 9002, STATE_PORT = 9003, STICK_PORT = 9004 };
enum { STATE_BYTES = 144, PACKET_BYTES = 256, STACK_BYTES = 1 << 20, DESCRIPTORS = 256 };

/* The scheduler spins on the clock, so reading it must take time. */
#define READ_NS 500
/* Its idle sleep is cut short, so that it does not sleep past a gyro sample. */
#define IDLE_SLEEP_NS 50000
#define SHORT_SLEEP_NS 30000

typedef struct {
    ucontext_t context;
    void *(*run)(void *);
    void *argument;
} coroutine;

static struct {
    int port, peer;
    coroutine *reader;
} sockets[DESCRIPTORS];

static uint64_t now_ns;
static ucontext_t main_context;
static coroutine *running;
static int state_refused;

int clock_gettime(clockid_t clock, struct timespec *time)
{
    (void)clock;
    now_ns += running ? 0 : READ_NS;
    time->tv_sec = (time_t)(now_ns / 1000000000u);
    time->tv_nsec = (long)(now_ns % 1000000000u);
    return 0;
}

int nanosleep(const struct timespec *span, struct timespec *left)
{
    const uint64_t ns = (uint64_t)span->tv_sec * 1000000000u + (uint64_t)span->tv_nsec;
    (void)left;
    now_ns += ns == IDLE_SLEEP_NS ? SHORT_SLEEP_NS : ns;
    return 0;
}

static void resume(coroutine *next)
{
    running = next;
    swapcontext(&main_context, &next->context);
    running = NULL;
}

static void enter(void)
{
    running->run(running->argument);
}

int pthread_create(pthread_t *id, const pthread_attr_t *options, void *(*run)(void *), void *argument)
{
    coroutine *const created = calloc(1, sizeof *created + STACK_BYTES);
    (void)options;
    if (created == NULL) {
        abort();
    }
    memset(id, 0, sizeof *id);
    created->run = run;
    created->argument = argument;
    getcontext(&created->context);
    created->context.uc_stack.ss_sp = created + 1;
    created->context.uc_stack.ss_size = STACK_BYTES;
    created->context.uc_link = &main_context;
    makecontext(&created->context, enter, 0);
    resume(created);
    return 0;
}

int pthread_join(pthread_t id, void **result)
{
    (void)id, (void)result;
    return 0;
}

int socket(int family, int type, int protocol)
{
    int pair[2];
    (void)family, (void)protocol;
    if (socketpair(AF_UNIX, type, 0, pair) != 0 || pair[0] >= DESCRIPTORS) {
        abort();
    }
    sockets[pair[0]].peer = pair[1];
    return pair[0];
}

static int port_of(const struct sockaddr *address)
{
    return ntohs(((const struct sockaddr_in *)(const void *)address)->sin_port);
}

int bind(int fd, const struct sockaddr *address, socklen_t length)
{
    (void)length;
    sockets[fd].port = port_of(address);
    return 0;
}

int listen(int fd, int backlog)
{
    (void)fd, (void)backlog;
    return 0;
}

/* Each reader waits on one socket, the highest that it names. */
int select(int count, fd_set *reads, fd_set *writes, fd_set *errors, struct timeval *timeout)
{
    (void)reads, (void)writes, (void)errors, (void)timeout;
    if (running == NULL) {
        return 0;
    }
    if (count > 0 && count <= DESCRIPTORS) {
        sockets[count - 1].reader = running;
    }
    swapcontext(&running->context, &main_context);
    return 1;
}

static void deliver(int port, const char *packet, size_t size)
{
    for (int fd = 0; fd < DESCRIPTORS; fd++) {
        if (sockets[fd].port == port && sockets[fd].reader != NULL) {
            if (write(sockets[fd].peer, packet, size) > 0) {
                resume(sockets[fd].reader);
            }
            return;
        }
    }
}

static void exchange(int link, const void *motors, size_t size)
{
    char packet[PACKET_BYTES];
    memcpy(packet, &now_ns, sizeof now_ns);
    memcpy(packet + sizeof now_ns, motors, size);
    if (write(link, packet, sizeof now_ns + size) < 0) {
        exit(0);
    }
    const ssize_t got = read(link, packet, sizeof packet);
    if (got < STATE_BYTES) {
        exit(0); /* the flight is over; exit() also flushes the blackbox */
    }
    if (got > STATE_BYTES) {
        deliver(STICK_PORT, packet + STATE_BYTES, (size_t)got - STATE_BYTES);
    }
    state_refused = 0;
    deliver(STATE_PORT, packet, STATE_BYTES);
    if (state_refused) {
        deliver(STATE_PORT, packet, STATE_BYTES);
    }
}

ssize_t sendto(int fd, const void *data, size_t size, int flags, const struct sockaddr *to, socklen_t length)
{
    const char *const link = getenv("PYNMR_LINK");
    (void)fd, (void)flags, (void)length;
    if (running != NULL) {
        state_refused = 1; /* after a silence, the state's reader answers a packet and drops it */
    } else if (link != NULL && port_of(to) == MOTOR_PORT && size + sizeof now_ns <= PACKET_BYTES) {
        exchange(atoi(link), data, size);
    }
    return (ssize_t)size;
}
