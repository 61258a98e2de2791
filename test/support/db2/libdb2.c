/*
 * Stands in for IBM's client library under ibm_db's own addon. It has the CLI calls that the addon makes to connect,
 * run a statement and fetch, and passes them to server.ts. Both ways, a value is LENGTH:BYTES, and -1: is null.
 */
#include <arpa/inet.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SUCCESS = 0, TRUNCATED = 1, ERROR = -1, NO_DATA = 100, C_DOUBLE = 8, DESC_CONCISE_TYPE = 2, DESC_LABEL = 18, CRASH = 99 };
/* A reply's values. Each column's name and type follow them, and then the rows. */
enum { RETURN_CODE, SQLSTATE, SQLCODE, MESSAGE, COLUMNS, HEADER };

/* The addon passes handles as 32-bit numbers, so they are indexes. */
static struct handle { int used, connection, socket, count, row, offset; FILE *in; char **reply; } handles[256];

static void clear(struct handle *h) {
  while (h->count) free(h->reply[--h->count]);
  h->row = -1;
}

static void add(struct handle *h, char *value) {
  h->reply = realloc(h->reply, (h->count + 1) * sizeof value);
  h->reply[h->count++] = value;
}

static short lost(struct handle *h) {
  const char *reply[] = {"-1", "08001", "-30081",
                         "[IBM][CLI Driver] SQL30081N  A communication error has been detected.  SQLSTATE=08001\n", "0"};
  clear(h);
  for (int i = 0; i < HEADER; i++) add(h, strdup(reply[i]));
  return ERROR;
}

static short ask(struct handle *h, struct handle *connection, const char *text) {
  int count, length;
  clear(h);
  if (dprintf(connection->socket, "%zu:%s", strlen(text), text) < 0 || fscanf(connection->in, "%d:", &count) != 1)
    return lost(h);
  while (count--) {
    if (fscanf(connection->in, "%d:", &length) != 1) return lost(h);
    add(h, length < 0 ? NULL : calloc(length + 1, 1));
    if (length > 0 && fread(h->reply[h->count - 1], length, 1, connection->in) != 1) return lost(h);
  }
  if (atoi(h->reply[RETURN_CODE]) == CRASH) raise(SIGKILL);
  return atoi(h->reply[RETURN_CODE]);
}

static int columns(struct handle *h) { return h->count ? atoi(h->reply[COLUMNS]) : 0; }

short SQLAllocHandle(short type, int parent, int *handle) {
  for (*handle = 1; *handle < 256; ++*handle) {
    if (__sync_lock_test_and_set(&handles[*handle].used, 1)) continue;
    handles[*handle].connection = parent;
    return SUCCESS;
  }
  return ERROR;
}

short SQLFreeHandle(short type, int handle) {
  clear(&handles[handle]);
  __sync_lock_release(&handles[handle].used);
  return SUCCESS;
}

/* It connects to loopback, whatever HOSTNAME says. */
short SQLDriverConnect(int handle, void *window, char *text) {
  struct handle *h = &handles[handle];
  struct sockaddr_in address = {AF_INET, htons(atoi(strstr(text, "PORT=") + 5)), {htonl(INADDR_LOOPBACK)}};
  h->socket = socket(AF_INET, SOCK_STREAM, 0);
  h->in = fdopen(h->socket, "r");
  return connect(h->socket, (struct sockaddr *)&address, sizeof address) ? lost(h) : ask(h, h, text);
}

short SQLDisconnect(int handle) {
  if (handles[handle].in) fclose(handles[handle].in);
  handles[handle].in = NULL;
  return SUCCESS;
}

short SQLExecDirect(int handle, char *sql) { return ask(&handles[handle], &handles[handles[handle].connection], sql); }

short SQLGetDiagRec(short type, int handle, short record, char *state, int *code, char *message, short size) {
  struct handle *h = &handles[handle];
  if (!h->count) return NO_DATA;
  strcpy(state, h->reply[SQLSTATE]);
  *code = atoi(h->reply[SQLCODE]);
  snprintf(message, size, "%s", h->reply[MESSAGE]);
  return SUCCESS;
}

short SQLNumResultCols(int handle, short *count) { return *count = columns(&handles[handle]), SUCCESS; }

short SQLColAttribute(int handle, short column, short field, char *text, short size, short *length, int *number) {
  char **described = handles[handle].reply + HEADER + 2 * (column - 1);
  if (field == DESC_LABEL) *length = snprintf(text, size, "%s", described[0]);
  if (field == DESC_CONCISE_TYPE) *number = atoi(described[1]);
  return SUCCESS;
}

short SQLFetch(int handle) {
  struct handle *h = &handles[handle];
  return columns(h) && HEADER + (2 + ++h->row) * columns(h) < h->count ? SUCCESS : NO_DATA;
}

/* Text that does not fit is given in parts, by further calls. */
short SQLGetData(int handle, short column, short type, void *target, int size, int *length) {
  struct handle *h = &handles[handle];
  char *value = h->reply[HEADER + (2 + h->row) * columns(h) + column - 1];
  *length = value ? (int)strlen(value) - h->offset : -1;
  if (!value) return SUCCESS;
  if (type == C_DOUBLE) *(double *)target = atof(value);
  else if (type < 0) *(int32_t *)target = atoi(value);
  else h->offset = snprintf(target, size, "%s", value + h->offset) < size ? 0 : h->offset + size - 1;
  return h->offset ? TRUNCATED : SUCCESS;
}

#define ANSWERS(result, name) short name() { return result; }
ANSWERS(NO_DATA, SQLMoreResults)
ANSWERS(ERROR, SQLGetStmtAttr)
ANSWERS(SUCCESS, SQLGetFunctions)
ANSWERS(SUCCESS, SQLFreeStmt)
ANSWERS(SUCCESS, SQLSetEnvAttr)
ANSWERS(SUCCESS, SQLSetConnectAttr)
