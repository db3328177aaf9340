/* Stands in for libusb, as far as libhackrf uses it. It knows no USB: its devices are the
 * emulator's fake HackRFs, at the ports on loopback that FAKE_HACKRF_PORTS lists with commas.
 * A device's serial number is its port. hackrf.py has the other end.
 */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_DEVICES = 64, MOST_TRANSFERS = 8, POLL_MS = 100 };
enum { NO_DEVICE = -4, NOT_FOUND = -5, BUSY = -6 };
enum { COMPLETED = 0, CANCELLED = 3, DISCONNECTED = 5 };
enum { IN = 0x80, CLAIM = 254, VERSION = 255 }; /* the last two are requests of our own */

/* These three have the layout of libusb.h. */
struct transfer {
  struct device *device;
  uint8_t flags, endpoint, type;
  unsigned timeout;
  int status, length, actual_length;
  void (*callback)(struct transfer *);
  void *user_data;
  unsigned char *buffer;
  int iso_packets;
};
struct descriptor {
  uint8_t length, type;
  uint16_t usb;
  uint8_t class, subclass, protocol, packet_size;
  uint16_t vendor, product, release;
  uint8_t maker, name, serial, configurations;
};
struct configuration {
  uint8_t length, type;
  uint16_t total;
  uint8_t interfaces;
};

struct device {
  int port, control, bulk; /* a socket is 0 while it is closed */
  pthread_mutex_t asking;
  struct transfer *queue[MOST_TRANSFERS];
  int queued, is_cancelled;
};

static struct device devices[MOST_DEVICES];
static int device_count, wake_up;
static pthread_mutex_t queues = PTHREAD_MUTEX_INITIALIZER, handling = PTHREAD_MUTEX_INITIALIZER;

static int dial(int port, char kind) {
  struct sockaddr_in address = {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
  setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (!connect(server, (struct sockaddr *)&address, sizeof address) && write(server, &kind, 1) == 1)
    return server;
  close(server);
  return 0;
}

static void hang_up(int *server) {
  if (*server) close(*server);
  *server = 0;
}

static int put(int server, const void *bytes, int count) {
  return !count || (server && send(server, bytes, count, MSG_NOSIGNAL) == count);
}

static int get(int server, void *bytes, int count) {
  return count < 1 || (server && recv(server, bytes, count, MSG_WAITALL) == count);
}

int libusb_control_transfer(struct device *device, uint8_t type, uint8_t request, uint16_t value,
                            uint16_t index, unsigned char *data, uint16_t length, unsigned ms) {
  uint16_t setup[] = {type, request, value, index, length};
  int32_t result;
  pthread_mutex_lock(&device->asking);
  if (!device->control) device->control = dial(device->port, 'c');
  int server = device->control, is_in = type & IN;
  if (!put(server, setup, sizeof setup) || !put(server, data, is_in ? 0 : length) ||
      !get(server, &result, sizeof result) || !get(server, data, is_in ? result : 0))
    result = NO_DEVICE;
  pthread_mutex_unlock(&device->asking);
  return result;
}

int libusb_init(void **context) {
  if (!wake_up) wake_up = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  if (context) *context = devices;
  return 0;
}

ssize_t libusb_get_device_list(void *context, struct device ***list) {
  char *ports = getenv("FAKE_HACKRF_PORTS");
  ssize_t listed = 0;
  *list = calloc(MOST_DEVICES + 1, sizeof **list);
  for (int port; ports && (port = strtol(ports, &ports, 10)); ports += *ports == ',') {
    int place = 0;
    while (place < device_count && devices[place].port != port) place++;
    if (place == MOST_DEVICES) break;
    if (place == device_count) devices[device_count++].port = port;
    (*list)[listed++] = &devices[place];
  }
  return listed;
}

int libusb_get_device_descriptor(struct device *device, struct descriptor *descriptor) {
  *descriptor = (struct descriptor){.vendor = 0x1d50, .product = 0x6089, .serial = 4};
  unsigned char *release = (unsigned char *)&descriptor->release;
  if (libusb_control_transfer(device, IN, VERSION, 0, 0, release, 2, 0) < 0) descriptor->vendor = 0;
  return 0;
}

int libusb_get_string_descriptor_ascii(struct device *device, uint8_t index, char *text, int room) {
  return snprintf(text, room, "%032d", device->port);
}

int libusb_claim_interface(struct device *device, int number) {
  return libusb_control_transfer(device, 0, CLAIM, 1, 0, NULL, 0, 0);
}

int libusb_release_interface(struct device *device, int number) {
  return libusb_control_transfer(device, 0, CLAIM, 0, 0, NULL, 0, 0);
}

void libusb_interrupt_event_handler(void *context) { eventfd_write(wake_up, 1); }

int libusb_submit_transfer(struct transfer *transfer) {
  struct device *device = transfer->device;
  pthread_mutex_lock(&queues);
  int is_new = !device->bulk;
  if (is_new) device->bulk = dial(device->port, 'b');
  int server = device->bulk;
  if (server) device->queue[device->queued++] = transfer;
  pthread_mutex_unlock(&queues);
  if (is_new) libusb_interrupt_event_handler(NULL);
  /* If this fails, the event handler finds the socket closed, and ends the transfer. */
  if (put(server, &transfer->length, sizeof(int))) put(server, transfer->buffer, transfer->length);
  return server ? 0 : NO_DEVICE;
}

/* libhackrf only ever cancels all of a device's transfers. */
int libusb_cancel_transfer(struct transfer *transfer) {
  pthread_mutex_lock(&queues);
  int is_pending = transfer->device->is_cancelled = transfer->device->queued > 0;
  pthread_mutex_unlock(&queues);
  libusb_interrupt_event_handler(NULL);
  return is_pending ? 0 : NOT_FOUND;
}

static void end_oldest(struct device *device, int status) {
  pthread_mutex_lock(&queues);
  struct transfer *transfer = device->queue[0];
  memmove(device->queue, device->queue + 1, --device->queued * sizeof transfer);
  if (!device->queued && status != COMPLETED) {
    hang_up(&device->bulk);
    device->is_cancelled = 0;
  }
  pthread_mutex_unlock(&queues);
  transfer->status = status;
  transfer->actual_length = status == COMPLETED ? transfer->length : 0;
  transfer->callback(transfer);
}

/* The device sends one byte for each transfer that it has taken. */
int libusb_handle_events_timeout(void *context, void *timeout) {
  struct pollfd watched[MOST_DEVICES + 1] = {{.fd = wake_up, .events = POLLIN}};
  eventfd_t ignored;
  pthread_mutex_lock(&handling);
  int count = device_count, wait = POLL_MS;
  for (int k = 0; k < count; k++) {
    watched[k + 1] = (struct pollfd){.fd = devices[k].bulk ? devices[k].bulk : -1, .events = POLLIN};
    if (devices[k].is_cancelled) wait = 0;
  }
  poll(watched, count + 1, wait);
  eventfd_read(wake_up, &ignored);
  for (int k = 0; k < count; k++) {
    struct device *device = &devices[k];
    char taken;
    if (device->queued && device->is_cancelled) end_oldest(device, CANCELLED);
    else if (device->queued && watched[k + 1].revents)
      end_oldest(device, get(device->bulk, &taken, 1) ? COMPLETED : DISCONNECTED);
  }
  pthread_mutex_unlock(&handling);
  usleep(1); /* lets another device's thread see that it is to end */
  return 0;
}

const char *libusb_strerror(int error) {
  return error == BUSY ? "Resource busy" : "No such device (it may have been disconnected)";
}

int libusb_get_active_config_descriptor(void *device, struct configuration **configuration) {
  static struct configuration only = {.interfaces = 1};
  *configuration = &only;
  return 0;
}

int libusb_open(struct device *device, struct device **handle) { return *handle = device, 0; }
int libusb_get_configuration(void *device, int *number) { return *number = 1, 0; }
struct device *libusb_get_device(struct device *handle) { return handle; }
struct transfer *libusb_alloc_transfer(int packets) { return calloc(1, sizeof(struct transfer)); }
void libusb_free_transfer(struct transfer *transfer) { free(transfer); }
void libusb_free_device_list(struct device **list, int unreference) { free(list); }

/* These must not fall through to a real libusb. */
void libusb_exit(void *context) {}
void libusb_close(void *handle) {}
void libusb_free_config_descriptor(void *configuration) {}
int libusb_kernel_driver_active(void *handle, int number) { return 0; }
int libusb_detach_kernel_driver(void *handle, int number) { return 0; }
int libusb_set_configuration(void *handle, int number) { return 0; }
int libusb_bulk_transfer() { return NO_DEVICE; }
void *libusb_open_device_with_vid_pid() { return NULL; }
