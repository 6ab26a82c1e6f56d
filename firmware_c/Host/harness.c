/*
 * Runs Core on a PC for tests/firmware_c. Its arguments are the numbers of Options. Each line of input is
 * "TIME_US COMMAND HEX", and each line of output "TIME_US KIND TEXT".
 */
#include "host_unit.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OPTION_WORDS (sizeof(Options) / sizeof(uint32_t))
#define LONGEST_BURST 200000

static bool lines_held;

static void send_queue(const HostUnit *host, TxQueue *queue, const char *kind)
{
    for (const TxMessage *message; (message = tx_queue_oldest(queue)) != NULL; tx_queue_release(queue)) {
        for (uint32_t index = 0; index < message->length; index++) {
            if (index == 0 || message->text[index - 1] == '\n') {
                printf("%" PRIu64 " %s ", host->now_us, kind);
            }
            putchar(message->text[index]);
        }
    }
}

static void send_lines(HostUnit *host)
{
    if (!lines_held) {
        send_queue(host, &host->unit.output, "output");
        send_queue(host, &host->unit.display, "display");
    }
}

static void on_epoch(HostUnit *host, const Epoch *epoch)
{
    printf("%" PRIu64 " epoch %" PRIu32 "\n", host->now_us, epoch->itow_ms);
    send_lines(host);
}

static void print_gga(const Gga *gga)
{
    const Field fields[] = {gga->utc,     gga->latitude, gga->north_south, gga->longitude, gga->east_west,
                            gga->quality, gga->hdop,     gga->altitude,    gga->age};
    printf("GGA");
    for (size_t index = 0; index < sizeof fields / sizeof *fields; index++) {
        printf(",%.*s", fields[index].length, &gga->text[fields[index].start]);
    }
}

static void print_message(const Message *message)
{
    printf("0 message ");
    if (message->kind == MESSAGE_GGA) {
        print_gga(&message->gga);
    } else if (message->kind == MESSAGE_PVT) {
        const Pvt *pvt = &message->pvt;
        printf("PVT,%" PRIu32 ",%d,%d,%d,%d,%d,%d,%d,%d,%d,%d", message->itow_ms, pvt->time_valid,
               pvt->fix_ok, pvt->satellites, pvt->utc_ms, pvt->latitude_e7, pvt->longitude_e7, pvt->height_mm,
               pvt->sea_level_height_mm, pvt->ground_speed_mm_s, pvt->track_e5);
    } else if (message->kind == MESSAGE_RELPOSNED) {
        const Baseline *baseline = &message->baseline;
        printf("RELPOSNED,%" PRIu32 ",%d,%d,%.9g,%.9g,%.9g", message->itow_ms, baseline->usable,
               baseline->fixed, (double)baseline->ned_mm[0], (double)baseline->ned_mm[1],
               (double)baseline->ned_mm[2]);
    } else {
        printf("EOE,%" PRIu32, message->itow_ms);
    }
    putchar('\n');
}

static void parse_only(Parser *parser, const uint8_t *bytes, size_t count)
{
    for (size_t done = 0; done < count;) {
        done += parser_add(parser, bytes + done, count - done);
        for (Message message; parser_next(parser, &message);) {
            print_message(&message);
        }
    }
}

static bool obey(HostUnit *host, const char *command, const uint8_t *bytes, size_t count)
{
    if (strcmp(command, "front") == 0) {
        host_receive(host, ROVER_FRONT, bytes, count);
    } else if (strcmp(command, "side") == 0) {
        host_receive(host, ROVER_SIDE, bytes, count);
    } else if (strcmp(command, "front-unattended") == 0) {
        host_receive_unattended(host, ROVER_FRONT, bytes, count);
    } else if (strcmp(command, "parse") == 0) {
        parse_only(&host->unit.parsers[ROVER_FRONT], bytes, count);
    } else if (strcmp(command, "hold") == 0 || strcmp(command, "release") == 0) {
        lines_held = strcmp(command, "hold") == 0;
        send_lines(host);
    } else {
        return strcmp(command, "wait") == 0;
    }
    return true;
}

static unsigned hex_digit(int character)
{
    return (unsigned)(character <= '9' ? character - '0' : character - 'a' + 10);
}

static size_t read_hex_to_end_of_line(uint8_t *bytes)
{
    size_t count = 0;
    int high;
    while ((high = getchar()) != EOF && high != '\n' && count < LONGEST_BURST) {
        if (high != ' ') {
            bytes[count++] = (uint8_t)(hex_digit(high) << 4 | hex_digit(getchar()));
        }
    }
    return count;
}

static void print_counters(const HostUnit *host)
{
    uint32_t words[sizeof(Counters) / sizeof(uint32_t)];
    memcpy(words, &host->counters, sizeof words);
    for (size_t index = 0; index < sizeof words / sizeof *words; index++) {
        printf("%" PRIu64 " counter %" PRIu32 "\n", host->now_us, words[index]);
    }
}

int main(int argc, char *const argv[])
{
    static HostUnit host;
    static uint8_t bytes[LONGEST_BURST];
    if (argc != 1 + OPTION_WORDS) {
        fprintf(stderr, "Give the %zu numbers of Options, in the order of options.h.\n", OPTION_WORDS);
        return 2;
    }
    uint32_t words[OPTION_WORDS] = {0};
    for (size_t index = 0; index < OPTION_WORDS; index++) {
        words[index] = (uint32_t)strtoul(argv[1 + index], NULL, 10);
    }
    Options options;
    memcpy(&options, words, sizeof options);
    host_start(&host, &options, on_epoch);

    uint64_t time_us;
    char command[32];
    while (scanf("%" SCNu64 " %31s", &time_us, command) == 2 && time_us >= host.now_us) {
        host_run_until(&host, time_us);
        if (!obey(&host, command, bytes, read_hex_to_end_of_line(bytes))) {
            break;
        }
    }
    if (!feof(stdin)) {
        fprintf(stderr, "A line of input is out of order, too long or unknown.\n");
        return 2;
    }
    print_counters(&host);
    return 0;
}
