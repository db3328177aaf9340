/* Stands in for librtlsdr. Its one dongle is the emulator's rtl_tcp server, and it knows no USB.
 *
 * FAKE_RTL_PORT  the server's port on loopback
 * FAKE_RTL_LOG   if set, a file that gets a line "name value" for each setting
 * FAKE_RTL_BUSY  if set, opening fails as when the kernel's DVB driver holds the dongle
 */
#include <arpa/inet.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { FREQUENCY = 1, SAMPLE_RATE = 2, MANUAL_GAIN = 3, GAIN = 4, DIGITAL_AGC = 8, COMMANDS };
enum { R820T = 5, DEFAULT_BUFFER_BYTES = 262144, GREETING_BYTES = 12 };

static const int GAINS[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157,
                            166, 197, 207, 229, 254, 280, 297, 328, 338, 364,
                            372, 386, 402, 421, 434, 439, 445, 480, 496};

static int server = -1;
/* Skipped while streaming: gr-osmosdr opens with Python's lock held, so the server cannot greet. */
static uint32_t greeting_left = GREETING_BYTES;
static uint32_t settings[COMMANDS];
static atomic_int streaming;

static void note(const char *name, uint32_t value) {
  if (!getenv("FAKE_RTL_LOG")) return;
  FILE *log = fopen(getenv("FAKE_RTL_LOG"), "a");
  if (!log) abort();
  fprintf(log, "%s %u\n", name, value);
  fclose(log);
}

static int set(int command, const char *name, uint32_t value) {
  unsigned char bytes[] = {command, value >> 24, value >> 16, value >> 8, value};
  settings[command] = value;
  note(name, value);
  return send(server, bytes, sizeof bytes, MSG_NOSIGNAL) == sizeof bytes ? 0 : -1;
}

int rtlsdr_open(void **dev, uint32_t index) {
  if (getenv("FAKE_RTL_BUSY")) {
    fputs("usb_claim_interface error -6\n", stderr);
    return -6;
  }
  struct sockaddr_in address = {.sin_family = AF_INET,
                                .sin_port = htons(atoi(getenv("FAKE_RTL_PORT"))),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  server = socket(AF_INET, SOCK_STREAM, 0);
  if (connect(server, (struct sockaddr *)&address, sizeof address)) return -1;
  *dev = &server;
  return 0;
}

int rtlsdr_close(void *dev) { return close(server); }

int rtlsdr_read_async(void *dev, void (*callback)(unsigned char *, uint32_t, void *),
                      void *context, uint32_t buffers, uint32_t length) {
  if (!length || length % 512) length = DEFAULT_BUFFER_BYTES;
  unsigned char *buffer = malloc(length);
  struct pollfd readable = {.fd = server, .events = POLLIN};
  uint32_t filled = 0, handed = 0;
  ssize_t count = 1;
  for (streaming = 1; streaming;) {
    if (poll(&readable, 1, 20) < 1) continue;
    count = recv(server, buffer + filled, greeting_left ? greeting_left : length - filled, 0);
    if (count < 1) break;
    if (greeting_left) greeting_left -= count;
    else filled += count;
    if (filled < length) continue;
    callback(buffer, length, context);
    filled = 0;
    /* Noted only now, so that a test can wait for it: gr-osmosdr drops its first buffer. */
    if (!handed++) note("buffer_bytes", length);
  }
  free(buffer);
  return count < 1 ? -1 : 0;
}

int rtlsdr_cancel_async(void *dev) { return streaming = 0; }

int rtlsdr_set_center_freq(void *dev, uint32_t hz) { return set(FREQUENCY, "frequency", hz); }
int rtlsdr_set_sample_rate(void *dev, uint32_t hz) { return set(SAMPLE_RATE, "sample_rate", hz); }
int rtlsdr_set_tuner_gain_mode(void *dev, int on) { return set(MANUAL_GAIN, "manual_gain", on); }
int rtlsdr_set_tuner_gain(void *dev, int tenths) { return set(GAIN, "gain", tenths); }
int rtlsdr_set_agc_mode(void *dev, int on) { return set(DIGITAL_AGC, "digital_agc", on); }

uint32_t rtlsdr_get_center_freq(void *dev) { return settings[FREQUENCY]; }
uint32_t rtlsdr_get_sample_rate(void *dev) { return settings[SAMPLE_RATE]; }
int rtlsdr_get_tuner_gain(void *dev) { return settings[GAIN]; }
int rtlsdr_get_tuner_type(void *dev) { return R820T; }

int rtlsdr_get_tuner_gains(void *dev, int *gains) {
  if (gains) memcpy(gains, GAINS, sizeof GAINS);
  return sizeof GAINS / sizeof *GAINS;
}

uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "Fake RTL2832U"; }
int rtlsdr_get_index_by_serial(const char *serial) { return -3; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
  if (maker) strcpy(maker, "Fake");
  if (product) strcpy(product, "RTL2832U");
  if (serial) strcpy(serial, "00000001");
  return 0;
}

int rtlsdr_get_xtal_freq(void *dev, uint32_t *chip, uint32_t *tuner) {
  if (chip) *chip = 28800000;
  if (tuner) *tuner = 28800000;
  return 0;
}

/* The programs do not load without these. */
int rtlsdr_get_freq_correction(void *dev) { return 0; }
int rtlsdr_reset_buffer(void *dev) { return 0; }
int rtlsdr_set_bias_tee(void *dev, int on) { return 0; }
int rtlsdr_set_direct_sampling(void *dev, int on) { return 0; }
int rtlsdr_set_freq_correction(void *dev, int ppm) { return 0; }
int rtlsdr_set_offset_tuning(void *dev, int on) { return 0; }
int rtlsdr_set_testmode(void *dev, int on) { return 0; }
int rtlsdr_set_tuner_if_gain(void *dev, int stage, int gain) { return 0; }
int rtlsdr_set_xtal_freq(void *dev, uint32_t chip, uint32_t tuner) { return 0; }
