/* Uses clocks, threads and sockets as Betaflight's simulator does. Its motors echo the sticks. */
#include <netinet/in.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <time.h>

typedef struct {
    int port;
    void *packet;
    size_t size;
} inbox;

static double state[18];
static struct { double time; uint16_t channels[16]; } sticks;

static struct sockaddr_in address_of(int port)
{
    return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
}

static int private_socket(void)
{
    int fd = socket(AF_INET, SOCK_DGRAM, 0), family = 0;
    socklen_t size = sizeof family;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &size);
    if (family != AF_UNIX) {
        puts("a socket is on the network");
        exit(1);
    }
    return fd;
}

static void *receive(void *argument)
{
    const inbox *box = argument;
    const int fd = private_socket();
    const struct sockaddr_in address = address_of(box->port);
    bind(fd, (const struct sockaddr *)&address, sizeof address);
    for (;;) {
        fd_set readable;
        FD_ZERO(&readable);
        FD_SET(fd, &readable);
        select(fd + 1, &readable, NULL, NULL, NULL);
        recv(fd, box->packet, box->size, 0);
    }
}

static int configure(const char *path)
{
    char line[200];
    FILE *settings = fopen(path, "r");
    puts("[CONFIG] Processing");
    while (fgets(line, sizeof line, settings)) {
        printf(strstr(line, "p_rol ") ? "%s###ERROR IN set: INVALID NAME###\n" : "%s", line);
    }
    return puts("EEPROM saved") < 0;
}

static int64_t microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

int main(int count, char **words)
{
    static inbox boxes[2] = {{9003, state, sizeof state}, {9004, &sticks, sizeof sticks}};
    const struct sockaddr_in address = address_of(9002);
    const int fd = private_socket();
    pthread_t thread;
    if (count == 3) {
        return configure(words[2]);
    }
    pthread_create(&thread, NULL, receive, &boxes[0]);
    pthread_create(&thread, NULL, receive, &boxes[1]);
    for (int64_t due = 0;; due += 2000) {
        float motors[4];
        while (microseconds() < due) {
            nanosleep(&(struct timespec){0, 10000}, NULL);
        }
        for (int n = 0; n < 4; n++) {
            motors[n] = sticks.channels[4] > 1700 ? (sticks.channels[n] - 900) / 2000.0f : 0;
        }
        sendto(fd, motors, sizeof motors, 0, (const struct sockaddr *)&address, sizeof address);
        printf("gyro %.9f %.9f %.9f\n", state[1], state[2], state[3]);
    }
}
