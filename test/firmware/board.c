// Runs compiled firmware in simavr, with its UART on a file descriptor: board ELF FD
//
// Each line on stdin is an order, answered by one line on stdout when it has been carried out:
//   run MS             let that much time pass
//   turn EDGES RATE    turn the encoder by that many edges, at RATE a second
//   reset              press the reset button
// The answer is about the time that the order took: the share of it for which PWM was high, the
// pulses, the two direction pins, and the ms from the last line received to the last pulse's end.

#include <avr_ioport.h>
#include <avr_uart.h>
#include <fcntl.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { HZ = 16000000, BYTE_CYCLES = HZ / 11520 };

static avr_t *avr;
static int wire, high, pulses, direction[2];
static avr_cycle_count_t changed, high_cycles, last_high, last_line, next_byte;

static avr_irq_t *pin(char port, int number) {
  return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), number);
}

static avr_irq_t *uart(int which) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which); }

static void account(void) {
  if (high) high_cycles += avr->cycle - changed, last_high = avr->cycle;
  changed = avr->cycle;
}

static void on_pwm(avr_irq_t *irq, uint32_t value, void *unused) {
  account();
  pulses += (value & 1) && !high;
  high = value & 1;
}

static void on_direction(avr_irq_t *irq, uint32_t value, void *level) { *(int *)level = value & 1; }

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  char byte = value;
  if (write(wire, &byte, 1) < 0) return;  // nobody is listening
}

static void run(avr_cycle_count_t cycles) {
  for (avr_cycle_count_t end = avr->cycle + cycles; avr->cycle < end;) {
    if (avr_run(avr) == cpu_Crashed) exit(1);
    if (avr->cycle < next_byte) continue;
    next_byte = avr->cycle + BYTE_CYCLES;
    unsigned char byte;
    if (read(wire, &byte, 1) != 1) continue;
    avr_raise_irq(uart(UART_IRQ_INPUT), byte);
    if (byte == '\n') last_line = avr->cycle;
  }
}

static void turn(long edges, long rate) {
  static unsigned position;
  for (long done = 0; done < labs(edges); done++) {
    position += edges > 0 ? 1 : -1;
    unsigned gray = (position & 3) ^ (position & 3) >> 1;
    avr_raise_irq(pin('D', 2), gray & 1);
    avr_raise_irq(pin('D', 3), gray >> 1);
    run(HZ / rate);
  }
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  FILE *answers = fdopen(dup(1), "w");
  dup2(2, 1);  // simavr chatters on stdout
  if (count != 3 || elf_read_firmware(arguments[1], &firmware)) return 2;
  wire = atoi(arguments[2]);
  fcntl(wire, F_SETFL, O_NONBLOCK);
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = HZ;
  avr_load_firmware(avr, &firmware);
  uint32_t flags = 0;  // no echo on the console, and no sleeping
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(pin('B', 1), on_pwm, NULL);
  avr_irq_register_notify(pin('B', 0), on_direction, &direction[0]);
  avr_irq_register_notify(pin('D', 7), on_direction, &direction[1]);
  // The encoder holds both lines low, against the pull-ups.
  avr_ioport_external_t encoder = {.name = 'D', .mask = 3 << 2, .value = 0};
  avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &encoder);

  char order[80];
  for (long first, second; fgets(order, sizeof order, stdin);) {
    avr_cycle_count_t began = avr->cycle;
    high_cycles = pulses = 0;
    if (sscanf(order, "run %ld", &first) == 1) run(first * (HZ / 1000));
    else if (sscanf(order, "turn %ld %ld", &first, &second) == 2) turn(first, second);
    else avr_reset(avr), high = 0;
    account();
    fprintf(answers, "%f %d %d %d %f\n", high_cycles / (avr->cycle - began + 1e-9), pulses,
            direction[0], direction[1], ((double)last_high - last_line) * 1000 / HZ);
    fflush(answers);
  }
  return 0;
}
