/* Serves the map with libmodbus: `server rtu PATH` or `server tcp`.
 *
 * All protocol work is left to modbus_receive and modbus_reply, with the library's own time-outs.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <modbus.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#define NODE 7
#define COUNT(array) (sizeof(array) / sizeof(*(array)))

static const uint8_t coils[] = {1, 0, 0, 1};
static const uint8_t discretes[] = {1, 0, 1};
static const uint16_t holdings[] = {500, 0xFFF6, 0x0001, 0x86A0, 0x3FC0, 0x0000};
static const uint16_t inputs[] = {4711,   0xFF83, 0x1234, 0x5678, 0x41AC,
                                  0x0000, 0x464F, 0x5245, 0x4947, 0x4E00};

static int fail(void)
{
    fprintf(stderr, "server: %s\n", modbus_strerror(errno));
    return 1;
}

static void announce(int port)
{
    printf("%d\n", port);
    fflush(stdout);
}

/* Answers requests until the connection is lost. A damaged or cut frame does not end it. */
static void answer(modbus_t *context, modbus_mapping_t *map)
{
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    /* The library waits these times, 500 ms by default, for the rest of a frame and before some
     * exception replies. */
    modbus_set_byte_timeout(context, 0, 20000);
    modbus_set_response_timeout(context, 0, 20000);
    for (;;) {
        int length = modbus_receive(context, request);
        if (length > 0)
            modbus_reply(context, request, length, map);
        else if (length < 0 && errno != ETIMEDOUT && errno < MODBUS_ENOBASE)
            return;
    }
}

static int serve_rtu(const char *path, modbus_mapping_t *map)
{
    modbus_t *context = modbus_new_rtu(path, 19200, 'N', 8, 1);
    if (!context || modbus_set_slave(context, NODE) < 0 || modbus_connect(context) < 0)
        return fail();
    announce(0);
    answer(context, map);
    return fail();
}

static int serve_tcp(modbus_mapping_t *map)
{
    struct sockaddr_in address;
    socklen_t size = sizeof(address);
    modbus_t *context = modbus_new_tcp("127.0.0.1", 0);
    int listener = context ? modbus_tcp_listen(context, 4) : -1;
    if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &size) < 0)
        return fail();
    announce(ntohs(address.sin_port));
    while (modbus_tcp_accept(context, &listener) >= 0) {
        answer(context, map);
        modbus_close(context);
    }
    return fail();
}

int main(int argc, char **argv)
{
    modbus_mapping_t *map =
        modbus_mapping_new(COUNT(coils), COUNT(discretes), COUNT(holdings), COUNT(inputs));
    if (!map)
        return fail();
    memcpy(map->tab_bits, coils, sizeof(coils));
    memcpy(map->tab_input_bits, discretes, sizeof(discretes));
    memcpy(map->tab_registers, holdings, sizeof(holdings));
    memcpy(map->tab_input_registers, inputs, sizeof(inputs));
    signal(SIGPIPE, SIG_IGN);
    if (argc == 3 && !strcmp(argv[1], "rtu"))
        return serve_rtu(argv[2], map);
    if (argc == 2 && !strcmp(argv[1], "tcp"))
        return serve_tcp(map);
    fprintf(stderr, "usage: server rtu PATH | server tcp\n");
    return 2;
}
