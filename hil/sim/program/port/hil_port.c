/* Speaks version 1 of sensor-hil's twin protocol on behalf of the firmware. See hil_port.h. */
#if !defined(_WIN32) && !defined(_POSIX_C_SOURCE)
#define _POSIX_C_SOURCE 200809L
#endif
#ifndef _CRT_SECURE_NO_WARNINGS
#define _CRT_SECURE_NO_WARNINGS
#endif

#include "hil_port.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <io.h>
#define OS(name) _##name
#define NULL_DEVICE "NUL"
#else
#include <unistd.h>
#define OS(name) name
#define NULL_DEVICE "/dev/null"
#endif
#ifdef __linux__
#include <sys/prctl.h>
#endif

/* All times are in nanoseconds since this start. */
typedef int64_t nanos;
#define NEVER INT64_MAX
#define US 1000
#define SECOND 1000000000

/* A loop that only polls would stop the clock. So each run of polls takes a little time. */
#define POLLS_IN_A_RUN 32
#define POLL_RUN_TIME (100 * US)

#define PIPE_BYTES 32768
#define MOST_LINES 4096
#define UART_BYTES 4096
#define CAN_FRAMES 256
#define MOST_FLASH (16u << 20)
#define LONGEST_WRITE 4096
#define MOST_NAMES 256
#define LONGEST_NAME 127

typedef struct {
    nanos due;
    bool pending;
    hil_callback call;
} timer_state;

typedef struct {
    unsigned count;
    char name[MOST_NAMES][LONGEST_NAME + 1];
    double value[MOST_NAMES];
} named_values;

static struct {
    bool started, off, was_reset;
    uint32_t node, rate;
    int in, out;
    char input[PIPE_BYTES], output[PIPE_BYTES];
    size_t input_start, input_end, output_size;
    nanos now, until, stamped;
    unsigned lines, polls;
    bool must_stop; /* The rig must see this instant's output before time goes on. */
} rig;

static struct {
    bool held, running;
    unsigned locks;
    nanos tick_period;
    timer_state tick, timer[HIL_TIMERS];
} irq;

static struct {
    uint32_t bits, baudrate;
    bool is_mute, is_deaf; /* By its RS-485 transceiver. */
    nanos byte_time; /* 0 while it is off */
    timer_state sent;
    uint8_t unsent[UART_BYTES], byte[UART_BYTES];
    size_t unsent_size;
    nanos arrival[UART_BYTES];
    uint32_t taken, arrived, announced; /* Running counts, which index the two rings. */
    void (*on_byte)(uint8_t byte);
} uart;

static struct {
    bool may_send;
    unsigned pending, sent, errors;
    hil_can_frame frame[CAN_FRAMES];
    uint32_t taken, arrived;
    void (*on_frame)(const hil_can_frame *frame);
    hil_callback on_sent;
} can;

static struct {
    hil_flash_layout layout;
    uint8_t *bytes;
    uint32_t size;
    bool busy;
} flash;

static struct {
    named_values quantities, unknown, faults, outputs;
    double volts, gravity[3], peak_g, hertz, milliamps;
    unsigned axis;
    nanos sine_start, sine_end;
    uint64_t random;
} world;

static void crash(const char *why)
{
    fprintf(stderr, "hil_port: %s\n", why);
    fflush(stderr);
#ifdef _WIN32
    exit(70); /* abort would open a dialog box. */
#else
    abort();
#endif
}

static void power_off(void)
{
    /* By exit, so that gcov writes its data. */
    if (!rig.off) {
        rig.off = true;
        exit(0);
    }
}

static nanos earlier(nanos one, nanos other) { return one < other ? one : other; }

static double *find(named_values *values, const char *name, bool adds)
{
    for (unsigned i = 0; i < values->count; i++)
        if (strcmp(values->name[i], name) == 0) return &values->value[i];
    if (!adds) return NULL;
    if (!*name || strlen(name) > LONGEST_NAME || strpbrk(name, "\r\n"))
        crash("a name must be one line of 1 to 127 bytes");
    if (values->count == MOST_NAMES) crash("there are more than 256 names");
    strcpy(values->name[values->count], name);
    return &values->value[values->count++];
}

/* Writing to the rig */

static void flush(void)
{
    size_t done = 0;
    while (done < rig.output_size && !rig.off) {
        unsigned size = (unsigned)(rig.output_size - done);
        long count = (long)OS(write)(rig.out, rig.output + done, size);
        if (count > 0) done += (size_t)count;
        else if (errno != EINTR) power_off();
    }
    rig.output_size = 0;
}

static void put_char(char letter)
{
    if (rig.output_size == PIPE_BYTES) flush();
    rig.output[rig.output_size++] = letter;
}

static void put(const char *text)
{
    while (*text) put_char(*text++);
}

static void put_digits(int64_t number)
{
    if (number >= 10) put_digits(number / 10);
    put_char((char)('0' + number % 10));
}

static void put_number(int64_t number)
{
    put_char(' ');
    put_digits(number);
}

static void put_nibbles(uint32_t value, int count)
{
    while (count--) put_char("0123456789ABCDEF"[(value >> (4 * count)) & 15]);
}

static void put_hex(const uint8_t *data, size_t size)
{
    while (size--) put_nibbles(*data++, 2);
}

static void put_real(double value)
{
    char text[32];
    if (!(value > -1e30 && value < 1e30)) crash("an output is infinite or not a number");
    snprintf(text, sizeof text, " %.9g", value);
    put(text);
}

static void stamp(void)
{
    if (rig.stamped != rig.now) {
        put("at");
        put_number(rig.stamped = rig.now);
        put_char('\n');
    }
    if (++rig.lines >= MOST_LINES) rig.must_stop = true;
}

/* The bytes of one instant leave in one line, however many calls have queued them. */
static void put_unsent(void)
{
    if (uart.unsent_size) {
        stamp();
        put("uart ");
        put_hex(uart.unsent, uart.unsent_size);
        put_char('\n');
        uart.unsent_size = 0;
    }
}

static void begin_line(const char *word, bool stops)
{
    put_unsent();
    stamp();
    put(word);
    rig.must_stop = rig.must_stop || stops;
}

/* Reading from the rig */

static char *next_line(void)
{
    for (;;) {
        char *line = rig.input + rig.input_start;
        size_t size = rig.input_end - rig.input_start;
        char *end = (char *)memchr(line, '\n', size);
        long count;
        if (end) {
            *end = '\0';
            rig.input_start += (size_t)(end - line) + 1;
            return line;
        }
        memmove(rig.input, line, size);
        rig.input_start = 0;
        rig.input_end = size;
        count = (long)OS(read)(rig.in, rig.input + size, (unsigned)(PIPE_BYTES - size));
        if (count > 0) rig.input_end += (size_t)count;
        else if (count == 0 || errno != EINTR) power_off();
    }
}

static nanos take_number(char **text)
{
    char *start = *text;
    nanos number = (nanos)strtoll(start, text, 10);
    return *text == start ? NEVER : number;
}

static bool take_byte(char **text, uint8_t *byte)
{
    char digits[3] = {0};
    if (**text == ' ') ++*text;
    if (!**text) return false;
    memcpy(digits, *text, 2);
    *text += 2;
    *byte = (uint8_t)strtoul(digits, NULL, 16);
    return true;
}

static void take_named(named_values *values, char *text)
{
    double value = strtod(text, &text);
    *find(values, text + 1, true) = value;
}

static void take_uart(char *text)
{
    nanos byte_time = take_number(&text), arrival = take_number(&text);
    uint8_t byte;
    while (take_byte(&text, &byte) && uart.announced - uart.taken < UART_BYTES) {
        uart.byte[uart.announced % UART_BYTES] = byte;
        uart.arrival[uart.announced++ % UART_BYTES] = arrival;
        arrival += byte_time;
    }
}

static void take_can(char *text)
{
    hil_can_frame frame;
    char *rest;
    memset(&frame, 0, sizeof frame);
    frame.id = (uint32_t)strtoul(text, &rest, 16);
    frame.extended = rest - text > 3;
    frame.remote = *++rest == 'R';
    if (frame.remote) frame.size = (uint8_t)(rest[1] - '0');
    else while (frame.size < 8 && take_byte(&rest, &frame.data[frame.size])) frame.size++;
    if (can.arrived - can.taken < CAN_FRAMES) can.frame[can.arrived++ % CAN_FRAMES] = frame;
}

static void resize_flash(uint32_t size)
{
    flash.bytes = (uint8_t *)realloc(flash.bytes, size);
    if (!flash.bytes) crash("there is no memory for the flash");
    if (size > flash.size) memset(flash.bytes + flash.size, 0xFF, size - flash.size);
    flash.size = size;
}

static void take_flash(char *text)
{
    uint32_t offset = (uint32_t)take_number(&text), end = offset + (uint32_t)(strlen(text) / 2);
    if (end > flash.size) resize_flash(2 * end);
    while (take_byte(&text, &flash.bytes[offset])) offset++;
}

static void take_sine(char *text)
{
    world.axis = (unsigned)(*text++ - 'x') % 3;
    world.peak_g = strtod(text, &text);
    world.hertz = strtod(text, &text);
    world.sine_start = take_number(&text);
    world.sine_end = take_number(&text);
}

/* Unknown words are ignored, so that a later rig may add some. */
static void take_input(const char *word, char *text)
{
    if (strcmp(word, "uart") == 0) take_uart(text);
    else if (strcmp(word, "can") == 0) take_can(text);
    else if (strcmp(word, "can-sent") == 0 && can.pending) can.pending--, can.sent++;
    else if (strcmp(word, "can-errors") == 0) can.errors = (unsigned)take_number(&text);
    else if (strcmp(word, "quantity") == 0) take_named(&world.quantities, text);
    else if (strcmp(word, "fault") == 0) take_named(&world.faults, text);
    else if (strcmp(word, "supply") == 0) world.volts = strtod(text, NULL);
    else if (strcmp(word, "sine") == 0) take_sine(text);
    else if (strcmp(word, "flash") == 0) take_flash(text);
    else if (strcmp(word, "boot") == 0) rig.was_reset = strcmp(text, "reset") == 0;
    else if (strcmp(word, "node") == 0) rig.node = (uint32_t)take_number(&text);
    else if (strcmp(word, "rate") == 0) rig.rate = (uint32_t)take_number(&text);
    else if (strcmp(word, "bits") == 0) uart.bits = (uint32_t)take_number(&text);
    else if (strcmp(word, "seed") == 0) world.random = (uint64_t)take_number(&text);
    else if (strcmp(word, "gravity") == 0)
        for (int axis = 0; axis < 3; axis++) world.gravity[axis] = strtod(text, &text);
}

/* Reads one request. Returns whether it had any input that ends a sleep. */
static bool take_request(void)
{
    for (bool wakes = false;;) {
        char *word = next_line(), *text = word + strcspn(word, " ");
        if (*text) *text++ = '\0';
        if (strcmp(word, "run") == 0) {
            rig.until = take_number(&text);
            return wakes;
        }
        if (strcmp(word, "at") == 0) {
            nanos now = take_number(&text);
            if (now > rig.now) rig.now = now;
        } else {
            take_input(word, text);
            wakes = wakes || strcmp(word, "uart") != 0; /* Its bytes have yet to arrive. */
        }
    }
}

/* Answers the last request, and reads the next. */
static bool exchange(nanos next)
{
    put_unsent();
    put("idle");
    if (next == NEVER) put(" never");
    else put_number(next);
    put_char('\n');
    flush();
    rig.must_stop = false;
    rig.lines = 0;
    rig.stamped = -1;
    return take_request();
}

/* Time and callbacks */

static nanos next_due(void)
{
    nanos next = earlier(irq.tick.due, uart.sent.due);
    for (unsigned i = 0; i < HIL_TIMERS; i++) next = earlier(next, irq.timer[i].due);
    if (uart.arrived == uart.announced) return next;
    return earlier(next, uart.arrival[uart.arrived % UART_BYTES]);
}

static void note_expiry(timer_state *timer, nanos period)
{
    if (timer->due <= rig.now) {
        timer->pending = timer->call != NULL;
        timer->due = period ? timer->due + period : NEVER;
    }
}

static void note_arrivals(void)
{
    while (uart.arrived != uart.announced && uart.arrival[uart.arrived % UART_BYTES] <= rig.now) {
        if (uart.is_deaf) {
            /* The unread bytes move up over the lost one. */
            for (uint32_t i = uart.arrived; i != uart.taken; i--)
                uart.byte[i % UART_BYTES] = uart.byte[(i - 1) % UART_BYTES];
            uart.taken++;
        }
        uart.arrived++;
    }
}

static timer_state *pending_timer(void)
{
    if (uart.sent.pending) return &uart.sent;
    for (unsigned i = 0; i < HIL_TIMERS; i++)
        if (irq.timer[i].pending) return &irq.timer[i];
    return irq.tick.pending ? &irq.tick : NULL;
}

static bool has_byte_to_call(void) { return uart.on_byte && uart.taken != uart.arrived; }
static bool has_frame_to_call(void) { return can.on_frame && can.taken != can.arrived; }

static bool is_any_pending(void)
{
    return has_byte_to_call() || has_frame_to_call() || (can.on_sent && can.sent)
        || pending_timer();
}

static void run_callbacks(void)
{
    if (irq.running) return;
    irq.running = true;
    while (!irq.held && !irq.locks && is_any_pending()) {
        timer_state *timer = pending_timer();
        if (has_byte_to_call()) {
            uart.on_byte(uart.byte[uart.taken++ % UART_BYTES]);
        } else if (has_frame_to_call()) {
            hil_can_frame frame = can.frame[can.taken++ % CAN_FRAMES];
            can.on_frame(&frame);
        } else if (can.on_sent && can.sent) {
            can.sent--;
            can.on_sent();
        } else {
            timer->pending = false;
            timer->call();
        }
    }
    irq.running = false;
}

/* Lets time pass until something happens, or until `limit`. */
static void step(nanos limit)
{
    for (;;) {
        nanos next = earlier(limit, next_due());
        if (rig.off && next == NEVER) return;
        if (rig.off || (!rig.must_stop && next <= rig.until)) {
            if (next > rig.now) rig.now = next;
            break;
        }
        if (exchange(next > rig.now ? next : rig.now)) break;
    }
    rig.polls = 0;
    note_expiry(&irq.tick, irq.tick_period);
    note_expiry(&uart.sent, 0);
    for (unsigned i = 0; i < HIL_TIMERS; i++) note_expiry(&irq.timer[i], 0);
    note_arrivals();
    run_callbacks();
}

static void wait_for(nanos duration)
{
    nanos end = rig.now + duration;
    while (rig.now < end) step(end);
}

static void count_poll(void)
{
    hil_start();
    if (++rig.polls >= POLLS_IN_A_RUN) step(rig.now + POLL_RUN_TIME);
}

/* Starting and resetting */

void hil_start(void)
{
    int nothing;
    if (rig.started) return;
    rig.started = true;
    if (OS(isatty)(0)) {
        fputs("This firmware runs in a sensor-hil rig. Name it in a unit's `twin`.\n", stderr);
        exit(2);
    }
#if defined(__linux__) && defined(PR_SET_PTRACER)
    /* Many systems let only a parent attach a debugger. */
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY, 0, 0, 0);
#endif
    /* The pipes move out of reach of printf and getchar. */
    rig.in = OS(dup)(0);
    rig.out = OS(dup)(1);
    nothing = OS(open)(NULL_DEVICE, O_RDONLY);
    if (rig.in < 0 || rig.out < 0 || OS(dup2)(nothing, 0) < 0 || OS(dup2)(2, 1) < 0)
        crash("cannot take over standard input and output");
    OS(close)(nothing);
#ifdef _WIN32
    _setmode(rig.in, _O_BINARY);
    _setmode(rig.out, _O_BINARY);
#endif
    /* Unbuffered, so that a crash loses no output. */
    fflush(NULL);
    setvbuf(stdout, NULL, _IONBF, 0);
    setvbuf(stderr, NULL, _IONBF, 0);

    irq.tick.due = irq.tick_period = 1000 * US;
    uart.sent.due = NEVER;
    for (unsigned i = 0; i < HIL_TIMERS; i++) irq.timer[i].due = NEVER;
    put("\nhil-twin 1\n");
    flush();
    take_request();
}

void hil_reset(void)
{
    hil_start();
    begin_line("reset\n", true);
    while (!rig.off) exchange(NEVER);
}

bool hil_was_reset(void) { return hil_start(), rig.was_reset; }
uint32_t hil_rig_node(void) { return hil_start(), rig.node; }
uint32_t hil_rig_rate(void) { return hil_start(), rig.rate; }

/* Time */

uint64_t hil_micros(void) { return count_poll(), (uint64_t)(rig.now / US); }
uint32_t hil_millis(void) { return (uint32_t)(hil_micros() / 1000); }

void hil_idle(void)
{
    hil_start();
    if (!is_any_pending()) {
        step(NEVER);
    } else {
        run_callbacks();
        count_poll();
    }
}

void hil_delay_us(uint32_t microseconds)
{
    count_poll();
    wait_for((nanos)microseconds * US);
}

static void set_timer(timer_state *timer, nanos due, hil_callback call)
{
    timer->due = due;
    timer->pending = false;
    timer->call = call;
}

void hil_tick(uint32_t period_us, hil_callback on_tick)
{
    hil_start();
    irq.tick_period = (nanos)period_us * US;
    set_timer(&irq.tick, period_us ? rig.now + irq.tick_period : NEVER, on_tick);
}

static timer_state *timer_of(unsigned timer)
{
    hil_start();
    if (timer >= HIL_TIMERS) crash("there is no timer of that number");
    return &irq.timer[timer];
}

void hil_timer_start(unsigned timer, uint32_t microseconds, hil_callback on_expiry)
{
    timer_state *chosen = timer_of(timer);
    set_timer(chosen, rig.now + (microseconds ? (nanos)microseconds : 1) * US, on_expiry);
}

void hil_timer_stop(unsigned timer) { set_timer(timer_of(timer), NEVER, NULL); }

bool hil_enable_callbacks(bool enabled)
{
    bool was_enabled = !irq.held;
    irq.held = !enabled;
    run_callbacks();
    if (enabled) count_poll();
    return was_enabled;
}

void hil_lock(void) { irq.locks++; }

void hil_unlock(void)
{
    if (!irq.locks--) crash("hil_unlock was called with no hil_lock");
    run_callbacks();
    count_poll();
}

/* The UART */

static void put_baudrate(uint32_t baudrate)
{
    begin_line("uart-open", true);
    put_number(baudrate);
    put_char('\n');
}

void hil_uart_open(uint32_t baudrate)
{
    count_poll();
    put_baudrate(uart.baudrate = baudrate);
    /* Rounded up, so that the last byte has left in the rig too when it has left here. */
    uart.byte_time = baudrate ? (nanos)uart.bits * SECOND / baudrate + 2 : 0;
    if (!baudrate) {
        uart.announced = uart.arrived;
        uart.sent.due = NEVER;
    }
}

void hil_uart_write(const void *data, size_t size)
{
    const uint8_t *bytes = (const uint8_t *)data;
    hil_start();
    if (!size || !uart.byte_time) count_poll();
    while (size && uart.byte_time) {
        nanos start = uart.sent.due == NEVER ? rig.now : uart.sent.due;
        if (start - rig.now >= UART_BYTES * uart.byte_time || uart.unsent_size == UART_BYTES) {
            step(start - (UART_BYTES / 2) * uart.byte_time);
            continue;
        }
        if (!uart.is_mute) uart.unsent[uart.unsent_size++] = *bytes;
        uart.sent.due = start + uart.byte_time;
        rig.must_stop = true;
        bytes++, size--;
    }
}

void hil_uart_direction(bool sends)
{
    count_poll();
    if (!sends && !uart.is_mute && uart.sent.due != NEVER) {
        fputs("hil_port: the transceiver stopped sending before the last byte had left\n", stderr);
        put_baudrate(0);
        put_baudrate(uart.baudrate);
    }
    uart.is_mute = !sends;
    uart.is_deaf = sends;
}

bool hil_uart_is_sending(void) { return count_poll(), uart.sent.due != NEVER; }

int hil_uart_read(void)
{
    if (uart.taken == uart.arrived) count_poll();
    return uart.taken == uart.arrived ? -1 : uart.byte[uart.taken++ % UART_BYTES];
}

void hil_uart_callbacks(void (*on_byte)(uint8_t byte), hil_callback on_sent)
{
    hil_start();
    uart.on_byte = on_byte;
    uart.sent.call = on_sent;
    uart.sent.pending = uart.sent.pending && on_sent;
}

/* CAN */

void hil_can_open(uint32_t bitrate, hil_can_mode mode)
{
    count_poll();
    begin_line("can-open", true);
    put_number(bitrate);
    if (mode == HIL_CAN_NORMAL) put(" normal\n");
    else put(mode == HIL_CAN_ONE_SHOT ? " one-shot\n" : " listen-only\n");
    can.may_send = bitrate && mode != HIL_CAN_LISTEN_ONLY;
    can.pending = can.sent = can.errors = 0;
    can.taken = can.arrived;
}

bool hil_can_write(const hil_can_frame *frame)
{
    hil_start();
    if (frame->size > 8 || frame->id > (frame->extended ? 0x1FFFFFFFu : 0x7FFu))
        crash("a CAN frame has more than 8 bytes, or too high an ID");
    if (!can.may_send || can.pending == HIL_CAN_MAILBOXES) return count_poll(), false;
    begin_line("can ", true);
    put_nibbles(frame->id, frame->extended ? 8 : 3);
    put_char('#');
    if (frame->remote) put_char('R'), put_digits(frame->size);
    else put_hex(frame->data, frame->size);
    put_char('\n');
    can.pending++;
    return true;
}

unsigned hil_can_pending(void) { return count_poll(), can.pending; }
unsigned hil_can_errors(void) { return count_poll(), can.errors; }

bool hil_can_read(hil_can_frame *frame)
{
    if (can.taken == can.arrived) count_poll();
    if (can.taken == can.arrived) return false;
    *frame = can.frame[can.taken++ % CAN_FRAMES];
    return true;
}

void hil_can_callbacks(void (*on_frame)(const hil_can_frame *frame), hil_callback on_sent)
{
    if (!can.on_sent) can.sent = 0;
    can.on_frame = on_frame;
    can.on_sent = on_sent;
}

/* Flash */

const uint8_t *hil_flash_open(const hil_flash_layout *layout)
{
    uint32_t unit = layout->sector_size ? layout->sector_size : layout->word_size;
    hil_start();
    if (!layout->word_size || layout->word_size > LONGEST_WRITE || unit % layout->word_size)
        crash("a flash word must have 1 to 4096 bytes, and a sector whole words");
    if (!layout->size || layout->size > MOST_FLASH || layout->size % unit)
        crash("the flash must have whole sectors, and up to 16 MiB");
    if (flash.layout.size && flash.layout.size != layout->size)
        crash("the flash is open already, with another size");
    if (!flash.layout.size) resize_flash(layout->size);
    flash.layout = *layout;
    return flash.bytes;
}

static void check_flash(uint32_t offset, uint32_t size, uint32_t alignment)
{
    if (!flash.layout.size) crash("the flash is not open");
    if (flash.busy) crash("a callback began a flash operation during another");
    if (offset > flash.size || size > flash.size - offset)
        crash("a flash operation is out of bounds");
    if (!alignment) crash("an EEPROM cannot be erased");
    if (offset % alignment || size % alignment) crash("a flash operation is misaligned");
}

static nanos duration_of(uint32_t microseconds, uint32_t count)
{
    return (microseconds ? (nanos)microseconds : 1) * US * count;
}

static void wait_for_flash(nanos duration)
{
    flash.busy = true;
    wait_for(duration);
    flash.busy = false;
}

void hil_flash_erase(uint32_t offset)
{
    uint32_t size = flash.layout.sector_size;
    nanos duration = duration_of(flash.layout.erase_us, 1);
    check_flash(offset, size, size);
    begin_line("erase", true);
    put_number(offset);
    put_number(duration);
    put_number(size);
    put_char('\n');
    wait_for_flash(duration);
    memset(flash.bytes + offset, 0xFF, size);
}

void hil_flash_program(uint32_t offset, const void *data, uint32_t size)
{
    static uint8_t result[LONGEST_WRITE];
    const uint8_t *bytes = (const uint8_t *)data;
    uint32_t word = flash.layout.word_size;
    check_flash(offset, size, word);
    while (size) {
        uint32_t count = size <= LONGEST_WRITE ? size : LONGEST_WRITE - LONGEST_WRITE % word;
        nanos duration = duration_of(flash.layout.program_us, count / word);
        for (uint32_t i = 0; i < count; i++)
            result[i] = flash.layout.sector_size ? bytes[i] & flash.bytes[offset + i] : bytes[i];
        begin_line("program", true);
        put_number(offset);
        put_number(duration);
        put_number(word);
        put_char(' ');
        put_hex(result, count);
        put_char('\n');
        wait_for_flash(duration);
        memcpy(flash.bytes + offset, result, count);
        offset += count, bytes += count, size -= count;
    }
}

/* Outputs */

void hil_pin_write(const char *signal, bool level) { hil_analog_write(signal, level); }

void hil_analog_write(const char *signal, double value)
{
    double *last = find(&world.outputs, signal, true);
    count_poll();
    if (*last == value) return;
    begin_line("pin", false);
    put_real(*last = value);
    put_char(' ');
    put(signal);
    put_char('\n');
}

void hil_supply_current(double milliamps)
{
    count_poll();
    if (world.milliamps == milliamps) return;
    begin_line("current", false);
    put_real(world.milliamps = milliamps);
    put_char('\n');
}

/* The world */

double hil_quantity(const char *name, double otherwise)
{
    const double *value = (count_poll(), find(&world.quantities, name, false));
    if (!value && !find(&world.unknown, name, false)) {
        find(&world.unknown, name, true);
        fprintf(stderr, "hil_port: the rig has no quantity '%s'\n", name);
    }
    return value ? *value : otherwise;
}

double hil_supply_volts(void) { return count_poll(), world.volts; }

bool hil_fault(const char *name)
{
    const double *value = (count_poll(), find(&world.faults, name, false));
    return value && *value != 0;
}

/* By its series, so that no maths library is needed. */
static double sine_of(double turns)
{
    double x = 6.283185307179586 * (turns - (double)(int64_t)(turns + 0.5)), term = x, sum = x;
    for (int n = 2; n < 24; n += 2) sum += term *= -x * x / (n * (n + 1));
    return sum;
}

void hil_acceleration(double g[3])
{
    count_poll();
    memcpy(g, world.gravity, sizeof world.gravity);
    if (world.sine_start <= rig.now && rig.now < world.sine_end) {
        double seconds = (double)(rig.now - world.sine_start) / SECOND;
        g[world.axis] += world.peak_g * sine_of(world.hertz * seconds);
    }
}

uint32_t hil_random(void)
{
    hil_start();
    world.random = world.random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(world.random >> 32);
}
