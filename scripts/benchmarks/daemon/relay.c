/* The yardstick: libmosquitto with nothing behind it, one QoS 1 message out for each one in.
 *
 * Arguments: the broker's port, the topic in, and the topic out.
 */
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>

/* Publishes in flight: as many as the daemon keeps. */
#define WINDOW 256

static void on_subscribe(struct mosquitto *client, void *target, int id, int count, const int *qos)
{
    puts("ready");
    fflush(stdout);
}

static void on_message(struct mosquitto *client, void *target, const struct mosquitto_message *in)
{
    if (mosquitto_publish(client, NULL, target, in->payloadlen, in->payload, 1, false))
        exit(1);
}

int main(int count, char **arguments)
{
    if (count != 4)
        return 2;
    mosquitto_lib_init();
    struct mosquitto *client = mosquitto_new(NULL, true, arguments[3]);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_int_option(client, MOSQ_OPT_SEND_MAXIMUM, WINDOW);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_message_callback_set(client, on_message);
    if (mosquitto_connect(client, "127.0.0.1", atoi(arguments[1]), 60)
        || mosquitto_subscribe(client, NULL, arguments[2], 1))
        return 1;
    return mosquitto_loop_forever(client, -1, 1);
}
