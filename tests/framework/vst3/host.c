/* A VST3 host that the tests drive, a line at a time. The first line is the library's path. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "vst3.h"

#ifdef _WIN32
#include <windows.h>

static void *find_function(const char *path, const char *name) {
    wchar_t wide[4096];
    MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, 4096);
    return (void *)GetProcAddress(LoadLibraryW(wide), name);
}

#define ENTRY "InitDll"
/* Spelled as Windows does, so that a mistake in vst3.h would show. */
static const GUID COMPONENT = {
    0xE831FF31, 0xF2D5, 0x4301, {0x92, 0x8E, 0xBB, 0xEE, 0x25, 0x69, 0x78, 0x02}};
#undef IID_COMPONENT
#define IID_COMPONENT (const uint8_t *)&COMPONENT
_Static_assert(NO_INTERFACE == E_NOINTERFACE && INVALID == E_INVALIDARG &&
                   NOT_IMPLEMENTED == E_NOTIMPL && FAILURE == E_FAIL,
               "The results are COM's");
#else
#include <dlfcn.h>

static void *find_function(const char *path, const char *name) {
    return dlsym(dlopen(path, RTLD_NOW), name);
}

#define ENTRY "ModuleEntry"
#endif

static _Thread_local int allocations;
#ifdef __SANITIZE_ADDRESS__
int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void *, size_t),
                                              void (*)(const volatile void *));
static void on_malloc(const volatile void *memory, size_t size) { allocations++; }
static void on_free(const volatile void *memory) { allocations++; }

static void count_allocations(void) {
    __sanitizer_install_malloc_and_free_hooks(on_malloc, on_free);
    free(strdup(ENTRY));
    if (!allocations) abort();
}
#else
static void count_allocations(void) {}
#endif

static ComponentMethods **component;
static ProcessorMethods **processor;
static ControllerMethods **controller;
static ProcessSetup setup = {.max_frames = 512};
static ClassInfo2 class;
static int channels = 2;

/* One change of one parameter, which goes with the next block. */
static uint32_t changed_id;
static double changed_value;
static int32_t change_count;
static uint32_t queue_id(void *self) { return changed_id; }
static int32_t count_changes(void *self) { return change_count; }
static Result queue_point(void *self, int32_t index, int32_t *offset, double *value) {
    *offset = 0;
    *value = changed_value;
    return OK;
}
static __typeof__(*(ValueQueue)0) queue_methods = {{0}, queue_id, count_changes, queue_point, NULL};
static ValueQueue queue = &queue_methods;
static ValueQueue *get_queue(void *self, int32_t index) { return &queue; }
static __typeof__(*(Changes)0) changes_methods = {{0}, count_changes, get_queue, NULL};
static Changes changes = &changes_methods;

/* The last change that the plugin sent out. */
static uint32_t told_id;
static double told_value = -1;
static Result add_point(void *self, int32_t offset, double value, int32_t *index) {
    told_value = value;
    return OK;
}
static __typeof__(*(ValueQueue)0) told_methods = {.add_point = add_point};
static ValueQueue told_queue = &told_methods;
static ValueQueue *add_queue(void *self, const uint32_t *id, int32_t *index) {
    told_id = *id;
    return &told_queue;
}
static __typeof__(*(Changes)0) output_methods = {.add_queue = add_queue};
static Changes output_changes = &output_methods;

/* Like some hosts, this one restarts the plugin before it returns. */
static uint32_t handler_references, restarts;
static uint32_t add_ref(void *self) { return ++handler_references; }
static uint32_t release(void *self) { return --handler_references; }
static Result restart_component(void *self, int32_t flags) {
    restarts += flags == LATENCY_CHANGED;
    (*component)->set_active(component, false);
    return (*component)->set_active(component, true);
}
static __typeof__(*(Handler)0) handler_methods = {{NULL, add_ref, release},
                                                  .restart_component = restart_component};
static Handler handler = &handler_methods;

/* A stream that moves a little at a time, as streams may. */
static FILE *state_file;
static Result state_read(void *self, void *data, int32_t size, int32_t *done) {
    *done = (int32_t)fread(data, 1, size < 1000 ? (size_t)size : 1000, state_file);
    return OK;
}
static Result state_write(void *self, void *data, int32_t size, int32_t *done) {
    *done = (int32_t)fwrite(data, 1, size < 1000 ? (size_t)size : 1000, state_file);
    return OK;
}
static __typeof__(*(Stream)0) stream_methods = {{0}, state_read, state_write, NULL, NULL};
static Stream stream = &stream_methods;

static void start(void) {
    uint64_t speakers = (1u << channels) - 1;
    (*processor)->set_processing(processor, false);
    (*component)->set_active(component, false);
    Result refused = (*processor)->set_arrangements(processor, &speakers, 1, &speakers, 1);
    (*processor)->setup(processor, &setup);
    (*component)->set_active(component, true);
    (*processor)->set_processing(processor, true);
    printf("%d %u %u", refused, (*processor)->latency(processor), (*processor)->tail(processor));
    printf(" %u", restarts);
}

static void arrange(uint64_t in, uint64_t out) {
    printf("%d", (*processor)->set_arrangements(processor, &in, 1, &out, 1));
    for (int32_t direction = 0; direction < 2; direction++) {
        (*processor)->get_arrangement(processor, direction, 0, &in);
        printf(" %u", (unsigned)in);
    }
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void sleep_until(double time) {
    double left = time - now();
    if (left > 0) nanosleep(&(struct timespec){.tv_nsec = (long)(1e9 * left)}, NULL);
}

/* Processes the file "audio" in place: floats, one channel after the other. Blocks are from `least`
 * to `most` frames long. With a `period` in frames, they are slices of a device's buffers, and each
 * buffer starts at its time. */
static void process(int frames, int least, int most, int period) {
    size_t count = (size_t)(channels * frames);
    float *samples = malloc(count * sizeof(float) + 1);
    FILE *file = fopen("audio", "r+b");
    if (fread(samples, sizeof(float), count, file) != count) abort();
    int failures = 0, overruns = 0, before = allocations, at = 0;
    double due = now(), began = due, inside = 0;
    do {
        int size = least + rand() % (most - least + 1);
        if (period && size > period - at % period) size = period - at % period;
        if (size > frames - at) size = frames - at;
        float *rows[] = {samples + at, samples + (channels - 1) * frames + at};
        BusBuffers bus = {channels, 0, rows};
        ProcessData data = {setup.mode,
                            SAMPLE_32_BITS,
                            size,
                            1,
                            1,
                            &bus,
                            &bus,
                            &changes,
                            .changes_out = &output_changes};
        inside -= now();
        failures += (*processor)->process(processor, &data) != OK;
        inside += now();
        change_count = 0;
        if ((at += size) && period && at % period == 0) {
            overruns += now() - began > period / setup.sample_rate;
            due += period / setup.sample_rate;
            if (due < now()) due = now();
            sleep_until(due);
            began = now();
        }
    } while (at < frames);
    int allocated = allocations - before;
    printf("%d %d %d %f", failures, allocated, overruns, inside);
    rewind(file);
    fwrite(samples, sizeof(float), count, file);
    fclose(file);
    free(samples);
}

static void print_text(const uint16_t *text) {
    while (*text) printf("%04x", *text++);
    printf(" ");
}

static void list_parameters(void) {
    ParameterInfo info;
    for (int32_t i = 0; (*controller)->parameter_info(controller, i, &info) == OK; i++) {
        Text text;
        double value = (*controller)->get_value(controller, info.id), back = -1;
        (*controller)->value_to_text(controller, info.id, value, text);
        (*controller)->text_to_value(controller, info.id, text, &back);
        print_text(info.title);
        print_text(text);
        printf("%u %d %d ", info.id, info.flags, back - value < 1e-3 && value - back < 1e-3);
    }
}

static void obey(const char *line) {
    int frames, least, most, period;
    unsigned in, out;
    bool saving = !strcmp(line, "save\n");
    if (sscanf(line, "start %lf %d %d", &setup.sample_rate, &channels, &setup.mode) == 3) start();
    if (sscanf(line, "process %d %d %d %d", &frames, &least, &most, &period) == 4)
        process(frames, least, most, period);
    if (sscanf(line, "arrange %u %u", &in, &out) == 2) arrange(in, out);
    if (!strcmp(line, "told\n")) printf("%u %f", told_id, told_value);
    for (size_t i = 0; !strcmp(line, "id\n") && i < sizeof(Uid); i++)
        printf("%02x", class.basic.id[i]);
    if (sscanf(line, "set %u %lf", &changed_id, &changed_value) == 2) change_count = 1;
    if (!strcmp(line, "parameters\n")) list_parameters();
    if (saving || !strcmp(line, "load\n")) {
        state_file = fopen("state", saving ? "wb" : "rb");
        printf("%d",
               (saving ? (*component)->get_state : (*component)->set_state)(component, &stream));
        fclose(state_file);
    }
}

int main(void) {
    count_allocations();
    char path[4096];
    *strchr(fgets(path, sizeof path, stdin), '\n') = '\0';
    bool (*enter)(void *);
    FactoryMethods **(*get_factory)(void);
    *(void **)&enter = find_function(path, ENTRY);
    *(void **)&get_factory = find_function(path, "GetPluginFactory");
    if (!enter(NULL)) return 3;
    FactoryMethods **factory = get_factory();
    (*factory)->class_info_2(factory, 0, &class);
    (*factory)->create_instance(factory, class.basic.id, IID_COMPONENT, (void **)&component);
    (*component)->initialize(component, NULL);
    (*component)->unknown.query_interface(component, IID_PROCESSOR, (void **)&processor);
    (*component)->unknown.query_interface(component, IID_CONTROLLER, (void **)&controller);
    (*controller)->set_handler(controller, &handler);
    for (char line[256]; fgets(line, sizeof line, stdin); fflush(stdout)) {
        obey(line);
        printf("\n");
    }
    (*component)->set_active(component, false);
    (*component)->terminate(component);
    (*controller)->unknown.release(controller);
    (*processor)->unknown.release(processor);
    return (int)((*component)->unknown.release(component) + handler_references);
}
