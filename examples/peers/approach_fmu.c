/* The guidance of ../approach.py, as a co-simulation FMU. build_fmu.py compiles it, with FMI set
 * to 2 or 3. Only the functions that a plain run calls are here; build_fmu.py adds the rest. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>

/* A variable's value reference is its place in the instance. build_fmu.py has the same list. */
enum { R = 0, V = 3, Q = 6, W = 10, MASS = 13, BANDWIDTH, FORCE, TORQUE = 18, MISS = 21, COUNT };

#ifndef AFTER_STEP
#define AFTER_STEP(x, t) 0
#endif

static void product(const double *a, const double *b, double *c) {
    c[0] = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3];
    c[1] = a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2];
    c[2] = a[0] * b[2] + a[2] * b[0] + a[3] * b[1] - a[1] * b[3];
    c[3] = a[0] * b[3] + a[3] * b[0] + a[1] * b[2] - a[2] * b[1];
}

static int step(double *x, double t) {
    const double hold_point[3] = {0, -3, 0}, facing[4] = {sqrt(0.5), 0, 0, sqrt(0.5)};
    const double back[4] = {x[Q], -x[Q + 1], -x[Q + 2], -x[Q + 3]};
    double acceleration[4] = {0}, half[4], in_body[4], miss[4];
    x[MISS] = 0;
    for (int i = 0; i < 3; i++) {
        double offset = hold_point[i] - x[R + i];
        acceleration[1 + i] = x[BANDWIDTH] * (x[BANDWIDTH] * offset - 2 * x[V + i]);
        x[MISS] = hypot(x[MISS], offset);
    }
    product(back, acceleration, half);
    product(half, x + Q, in_body);
    product(back, facing, miss);
    double sine = fmax(hypot(hypot(miss[1], miss[2]), miss[3]), 1e-300);
    for (int i = 0; i < 3; i++) {
        x[FORCE + i] = x[MASS] * in_body[1 + i];
        x[TORQUE + i] = 300 * 2 * atan(sine / miss[0]) * miss[1 + i] / sine - 600 * x[W + i];
    }
    return AFTER_STEP(x, t);
}

static double *instance(void) {
    double *x = calloc(COUNT, sizeof *x);
    if (x) x[BANDWIDTH] = 0.1;
    return x;
}

#if FMI == 2
void *fmi2Instantiate() { return instance(); }
void fmi2FreeInstance(double *x) { free(x); }
int fmi2SetupExperiment() { return 0; }
int fmi2EnterInitializationMode() { return 0; }
int fmi2ExitInitializationMode() { return 0; }
int fmi2Terminate() { return 0; }
int fmi2DoStep(double *x, double t, double h, int keeps) { return step(x, t); }

int fmi2SetReal(double *x, const unsigned *at, size_t n, const double *values) {
    for (size_t i = 0; i < n; i++) x[at[i]] = values[i];
    return 0;
}

int fmi2GetReal(double *x, const unsigned *at, size_t n, double *values) {
    for (size_t i = 0; i < n; i++) values[i] = x[at[i]];
    return 0;
}
#else
static size_t size_of(unsigned at) { return at == Q ? 4 : at == MASS || at == BANDWIDTH || at == MISS ? 1 : 3; }

void *fmi3InstantiateCoSimulation() { return instance(); }
void fmi3FreeInstance(double *x) { free(x); }
int fmi3EnterInitializationMode() { return 0; }
int fmi3ExitInitializationMode() { return 0; }
int fmi3Terminate() { return 0; }

int fmi3DoStep(double *x, double t, double h, bool keeps, bool *event, bool *ends, bool *early, double *reached) {
    *event = *ends = *early = false;
    *reached = t + h;
    return step(x, t);
}

int fmi3SetFloat64(double *x, const unsigned *at, size_t n, const double *values, size_t count) {
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < size_of(at[i]); k++) x[at[i] + k] = *values++;
    return 0;
}

int fmi3GetFloat64(double *x, const unsigned *at, size_t n, double *values, size_t count) {
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < size_of(at[i]); k++) *values++ = x[at[i] + k];
    return 0;
}
#endif
