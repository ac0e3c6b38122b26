/* EXEC and LURQ from C. The argument names the part to run. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <pthread.h>
#include <rtexec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static int failed_with(const char *code) { return rte_error() && strcmp(rte_error(), code) == 0; }

static void farewell(void) { EXEC(RTE_WRITE, 41, "AT EXIT", -7); }

static void records(void) {
    rte_regs r = EXEC(RTE_WRITE, 41, "HELLO", -5);
    assert(r.a == RTE_ENABLED && r.b == 5 && rte_abreg().b == 5 && !rte_error());
    const short greeting[] = {'H' | 'I' << 8};
    assert(EXEC(RTE_WRITE, 41, greeting, 1).b == 1);

    char line[] = "********";
    assert(EXEC(RTE_READ, 41, line, 4).b == 3 && strcmp(line, "ABCDE **") == 0);
    strcpy(line, "********");
    assert(EXEC(RTE_READ, 41, line, -3).b == 3 && strcmp(line, "ABC*****") == 0);
    short words[3] = {-1, -1, -1};
    assert(EXEC(RTE_READ, 41 + RTE_FUNCTION(1), words, -3).b == 3);
    assert(memcmp(words, "ABC\0\377\377", 6) == 0);
    assert(EXEC(RTE_READ, 41, line, -4).b == 4 && strcmp(line, "TOO ****") == 0);
    r = EXEC(RTE_READ, 41, line, -8);
    assert(r.a & RTE_END_OF_TAPE && r.b == 0);

    int eqt4 = 0;
    short eqt5 = 0;
    EXEC(RTE_STATUS, 41, &eqt5, &eqt4);
    assert(eqt5 & RTE_ENABLED && eqt4 == 010000);
    atexit(farewell);
}

static void tape(void) {
    enum { LOAD_POINT = 0100 };
    int status = -1;
    assert(EXEC(RTE_READ, 21 + RTE_FUNCTION(037), &status, 1).b == 1 && status == LOAD_POINT);
}

static void errors(void) {
    char line[8];
    rte_regs r = EXEC(RTE_WRITE + RTE_NO_ABORT, 9, "X", -1);
    assert(failed_with("IO02") && memcmp(&r.a, "IO", 2) == 0 && memcmp(&r.b, "02", 2) == 0);
    EXEC(RTE_READ + RTE_NO_ABORT, 41);
    assert(failed_with("IO01"));
    EXEC(RTE_READ + RTE_NO_ABORT, 41, NULL, -8);
    assert(failed_with("IO01"));
    EXEC(RTE_READ + RTE_NO_ABORT, 41, line, -9);
    assert(failed_with("IO04"));
    EXEC(RTE_READ + RTE_NO_ABORT, 41, line, -70000);
    assert(failed_with("IO04"));
    EXEC(RTE_STATUS + RTE_NO_ABORT, 41, 0);
    assert(failed_with("IO01"));
    EXEC(RTE_WRITE + RTE_NO_ABORT, RTE_LU(300), "X", -1);
    assert(failed_with("IO02"));

    /* A refused control request just completes. */
    r = EXEC(RTE_CONTROL, 41 + RTE_FUNCTION(04));
    assert(r.a == RTE_ENABLED && !rte_error() && rte_message()[0]);
    EXEC(RTE_WRITE, 0, "X", -1);
    assert(!rte_error() && !rte_message()[0]);
}

static void classes(void) {
    char text[8] = "";
    int class = RTE_NO_WAIT, p1 = 0, p2 = 0, kind = 0;
    assert(EXEC(RTE_CLASS_READ, 41, NULL, -8, 1, 2, &class).a == 0);
    assert(class > RTE_NO_WAIT && class < RTE_NO_WAIT + RTE_KEEP_CLASS);
    assert(EXEC(RTE_CLASS_GET, class, text, -8).a == -2);

    class -= RTE_NO_WAIT;
    EXEC(RTE_CLASS_WRITE_READ, 0, "NOTE", -4, 100000, -1, class);
    assert(EXEC(RTE_CLASS_GET, class + RTE_KEEP_BUFFER, text, -2).b == 2 && !strcmp(text, "NO"));
    assert(EXEC(RTE_CLASS_GET, class, text, -8, &p1, &p2, &kind).b == 4 && !strcmp(text, "NOTE"));
    assert(p1 == 100000 && p2 == -1 && kind == 1);

    EXEC(RTE_CLASS_CONTROL, 42 + RTE_FUNCTION(021), 0, &class, 42);
    assert(EXEC(RTE_CLASS_GET, class, NULL, 0, &p1, NULL, &kind).a == 0 && p1 == 42 && kind == 3);

    EXEC(RTE_CLASS_READ + RTE_NO_ABORT, 42, NULL, -8, 0, 0, 0);
    assert(failed_with("IO01"));
    EXEC(RTE_CLASS_GET + RTE_NO_ABORT, class + 1, text, -8);
    assert(failed_with("IO00"));
}

static void *try_to_lock(void *result) {
    *(int *)result = LURQ(RTE_LOCK_NO_WAIT, 42, 1).a;
    return NULL;
}

/* What LURQ answers in another thread. */
static int in_a_thread(void) {
    pthread_t thread;
    int a = -1;
    assert(!pthread_create(&thread, NULL, try_to_lock, &a) && !pthread_join(thread, NULL));
    return a;
}

static void locks(void) {
    const int lus[] = {41, 42};
    assert(LURQ(RTE_LOCK, lus, 2).a == 0);
    assert(in_a_thread() == 1);

    int status;
    if (fork() == 0) _exit(LURQ(RTE_LOCK_NO_WAIT, 42, 1).a);
    assert(wait(&status) > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 1);

    LURQ(RTE_LOCK + RTE_LURQ_NO_ABORT, lus, 1);
    assert(failed_with("LU01"));
    LURQ(RTE_LOCK_NO_WAIT + RTE_LURQ_NO_ABORT, 256, 1);
    assert(failed_with("LU02"));
    LURQ(RTE_LOCK_NO_WAIT + RTE_LURQ_NO_ABORT, 0, 1);
    assert(failed_with("LU03"));
    LURQ(RTE_LOCK_NO_WAIT + RTE_LURQ_NO_ABORT);
    assert(failed_with("LU03"));

    LURQ(RTE_UNLOCK_ALL);
    assert(in_a_thread() == 0);
}

static void await_restart(void) {
    puts("restart now");
    fflush(stdout);
    getchar();
}

static void restarts(void) {
    int status;
    EXEC(RTE_STATUS, 41, &status);
    await_restart();
    LURQ(RTE_LOCK, 41, 1);
    await_restart();
    EXEC(RTE_STATUS + RTE_NO_ABORT, 41, &status);
    assert(failed_with("MX02"));
    assert(LURQ(RTE_LOCK, 41, 1).a == 0);
}

int main(int argc, char **argv) {
    const struct {
        const char *name;
        void (*run)(void);
    } parts[] = {{"records", records}, {"tape", tape},   {"errors", errors},
                 {"classes", classes}, {"locks", locks}, {"restarts", restarts}};
    for (size_t n = 0; argc == 2 && n < sizeof parts / sizeof *parts; n++) {
        if (strcmp(argv[1], parts[n].name) == 0) {
            parts[n].run();
            return 0;
        }
    }
    return 2;
}
