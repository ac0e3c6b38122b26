/*
 * One thread talks to many terminals at once, by class I/O.
 *
 *     cc server.c -lrtexec -o server
 *     ./server 1 32
 *
 * Each terminal has one request in progress at a time. Its LU goes with the request as P1, so the
 * get says whose turn it is. The server ends when every user has typed BYE or control-D.
 */
#include <rtexec.h>
#include <stdio.h>
#include <string.h>

enum { WIDTH = 72, MAX_LU = 255, WITH_ECHO = RTE_FUNCTION(04) };

/* P2: what to do once the request has ended. */
enum next { LISTEN, ANSWER, LEAVE };

static struct dialogue {
    char name[WIDTH + 1];
    unsigned lines;
} dialogues[MAX_LU + 1];

/* The first request allocates it. */
static int class;

static void say(int lu, const char *text, enum next next) {
    EXEC(RTE_CLASS_WRITE, RTE_LU(lu), text, -(int)strlen(text), lu, next, &class);
}

static void listen_to(int lu) {
    EXEC(RTE_CLASS_READ, RTE_LU(lu) + WITH_ECHO, NULL, -WIDTH, lu, ANSWER, &class);
}

static void answer(int lu, int status, const char *line) {
    struct dialogue *dialogue = &dialogues[lu];
    char text[3 * WIDTH];

    if (status & (RTE_END_OF_TAPE | RTE_TIME_OUT) || strcmp(line, "BYE") == 0) {
        snprintf(text, sizeof text, "GOODBYE AFTER %u LINES", dialogue->lines);
        say(lu, text, LEAVE);
    } else if (dialogue->name[0] == '\0') {
        snprintf(dialogue->name, sizeof dialogue->name, "%s", line[0] ? line : "STRANGER");
        snprintf(text, sizeof text, "HELLO, %s, ON LU %d", dialogue->name, lu);
        say(lu, text, LISTEN);
    } else {
        snprintf(text, sizeof text, "%s %u: \"%s\"", dialogue->name, ++dialogue->lines, line);
        say(lu, text, LISTEN);
    }
}

int main(void) {
    int parameters[5];
    rte_rmpar(parameters);
    int first = parameters[0], last = parameters[1] ? parameters[1] : first;
    if (first < 1 || last < first || last > MAX_LU) {
        fputs("usage: server FIRST-LU [LAST-LU]\n", stderr);
        return 2;
    }

    for (int lu = first; lu <= last; lu++) say(lu, "YOUR NAME? _", LISTEN);

    for (int users = last - first + 1; users > 0;) {
        char line[WIDTH + 1];
        int lu = 0, next = LEAVE;
        /* With one terminal left, each get would otherwise empty the class and free it. */
        rte_regs done = EXEC(RTE_CLASS_GET, class + RTE_KEEP_CLASS, line, -WIDTH, &lu, &next);

        /* Any program can post to a class. */
        if (lu < first || lu > last) continue;
        if (next == LISTEN) {
            listen_to(lu);
        } else if (next == ANSWER) {
            line[done.b < WIDTH ? done.b : WIDTH] = '\0';
            answer(lu, done.a, line);
        } else {
            users--;
        }
    }
    return 0;
}
