/* Stands at the robot's end of the cable: passes telegrams on to the host and replies back, and
   prints the microseconds from each telegram to its reply.
   Usage: stopwatch OWN_PORT HOST_PORT */
#include <arpa/inet.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e6 + time.tv_nsec * 1e-3;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    struct sched_param priority = {.sched_priority = 90};
    sched_setscheduler(0, SCHED_FIFO, &priority);
    struct sockaddr_in own = {AF_INET, htons(atoi(argv[1])), {htonl(INADDR_LOOPBACK)}, {0}};
    struct sockaddr_in host = own, robot = own, sender;
    host.sin_port = htons(atoi(argv[2]));
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(udp, (struct sockaddr *)&own, sizeof own)) return perror("bind"), 1;
    double sent = 0;
    for (char packet[4096];;) {
        socklen_t size = sizeof sender;
        ssize_t got = recvfrom(udp, packet, sizeof packet, 0, (struct sockaddr *)&sender, &size);
        double arrived = now();
        if (got <= 0) continue;
        if (sender.sin_port != host.sin_port) {
            robot = sender;
            sent = now();
            sendto(udp, packet, got, 0, (struct sockaddr *)&host, sizeof host);
        } else {
            sendto(udp, packet, got, 0, (struct sockaddr *)&robot, sizeof robot);
            printf("%.1f\n", arrived - sent);
            fflush(stdout);
        }
    }
}
