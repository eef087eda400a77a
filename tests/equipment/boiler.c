/* The plant of servers.py as a co-simulation FMU, for FMI 2 or, with -DFMI3, for FMI 3.
   The flow follows the air with a lag of 2 s. A step with the fuel at 13 fails. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { AIR, FUEL, VALUE, NOX, LOAD, FLOW, ENABLE, GAIN, TIME, COUNT };
typedef struct { double v[COUNT]; int running; } Model;

static void *create(void) {
  Model *m = calloc(1, sizeof(Model));
  m->v[AIR] = m->v[FLOW] = 1200, m->v[FUEL] = 40, m->v[LOAD] = 63;
  m->v[ENABLE] = m->v[GAIN] = 1;
  return m;
}

static double get(Model *m, unsigned ref) {
  double air = (m->v[FLOW] - 1400) / 100, fuel = (m->v[FUEL] - 60) / 10;
  if (ref == VALUE) return m->v[GAIN] * (90 - air * air - fuel * fuel);
  return ref == NOX ? m->v[FLOW] / 50 : m->v[ref];
}

static int set(Model *m, unsigned ref, double value) {
  if (ref == GAIN && m->running) return 3;
  if (ref <= FUEL && m->running) {
    FILE *log = fopen(WRITES, "a");
    fprintf(log, "[\"%s\", %.17g, %.17g]\n", ref == AIR ? "air" : "fuel", m->v[ref], value);
    fclose(log);
  }
  m->v[ref] = value;
  return 0;
}

static int step(Model *m, double now, double length) {
  if (m->v[FUEL] == 13 || fabs(now - m->v[TIME]) > 1e-6) return 3;
  m->v[TIME] += length;
  m->v[FLOW] += (m->v[AIR] - m->v[FLOW]) * (1 - exp(-length / 2));
  return 0;
}

/* FMPy passes one variable at a time here. */
#ifdef FMI3
#define FMI(name) fmi3##name
#define ACCESS(name, type) \
  int fmi3Get##name(Model *m, unsigned *r, size_t n, type *v, size_t k) { *v = get(m, *r); return 0; } \
  int fmi3Set##name(Model *m, unsigned *r, size_t n, type *v, size_t k) { return set(m, *r, *v); }
ACCESS(Float64, double) ACCESS(Int32, int) ACCESS(Boolean, _Bool)
void *fmi3InstantiateCoSimulation() { return create(); }
#else
#define FMI(name) fmi2##name
#define ACCESS(name, type) \
  int fmi2Get##name(Model *m, unsigned *r, size_t n, type *v) { *v = get(m, *r); return 0; } \
  int fmi2Set##name(Model *m, unsigned *r, size_t n, type *v) { return set(m, *r, *v); }
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)
void *fmi2Instantiate() { return create(); }
int fmi2SetupExperiment() { return 0; }
#endif

int FMI(EnterInitializationMode)() { return 0; }
int FMI(ExitInitializationMode)(Model *m) { m->running = 1; return 0; }
int FMI(DoStep)(Model *m, double now, double length) { return step(m, now, length); }
int FMI(Terminate)() { return 0; }
void FMI(FreeInstance)(Model *m) { free(m); }
