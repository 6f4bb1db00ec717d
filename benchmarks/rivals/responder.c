/* The least that an RSI host can do: answer each telegram with zero corrections and its IPOC.
   Usage: responder PORT */
#include <arpa/inet.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    struct sched_param priority = {.sched_priority = 80};
    sched_setscheduler(0, SCHED_FIFO, &priority);
    struct sockaddr_in own = {AF_INET, htons(atoi(argv[1])), {htonl(INADDR_LOOPBACK)}, {0}}, robot;
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(udp, (struct sockaddr *)&own, sizeof own)) return perror("bind"), 1;
    for (char telegram[4096], reply[512];;) {
        socklen_t size = sizeof robot;
        ssize_t got = recvfrom(udp, telegram, sizeof telegram - 1, 0, (struct sockaddr *)&robot, &size);
        if (got <= 0) continue;
        telegram[got] = 0;
        const char *ipoc = strstr(telegram, "<IPOC>");
        if (!ipoc) continue;
        int length = snprintf(reply, sizeof reply,
            "<Sen Type=\"ImFree\"><RKorr X=\"%f\" Y=\"%f\" Z=\"%f\" A=\"%f\" B=\"%f\" C=\"%f\"/>"
            "<Stop>0</Stop><IPOC>%lld</IPOC></Sen>", 0., 0., 0., 0., 0., 0., atoll(ipoc + 6));
        sendto(udp, reply, length, 0, (struct sockaddr *)&robot, size);
    }
}
