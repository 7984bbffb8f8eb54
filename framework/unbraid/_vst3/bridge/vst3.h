/* The part of the VST 3 ABI that an effect with no editor needs, on 64-bit systems.
 *
 * An object is a pointer to a pointer to its table of methods, and each table starts with those of
 * FUnknown. The order of methods and fields is the ABI; the names are ours. */
#pragma once

#include <stdint.h>

typedef int32_t Result;
enum { OK = 0, DECLINED = 1 };

/* An ID is written as four words. Windows follows COM, in its errors and in the order of an ID's
 * first eight bytes. */
typedef uint8_t Uid[16];
#define BYTE_OF(word, shift) (uint8_t)((word) >> shift)
#define UID_WORD(w) BYTE_OF(w, 24), BYTE_OF(w, 16), BYTE_OF(w, 8), BYTE_OF(w, 0)
#ifdef _WIN32
#define UID_START(a, b)                                                                            \
    BYTE_OF(a, 0), BYTE_OF(a, 8), BYTE_OF(a, 16), BYTE_OF(a, 24), BYTE_OF(b, 16), BYTE_OF(b, 24),  \
        BYTE_OF(b, 0), BYTE_OF(b, 8)
enum {
    NO_INTERFACE = (Result)0x80004002,
    INVALID = (Result)0x80070057,
    NOT_IMPLEMENTED = (Result)0x80004001,
    FAILURE = (Result)0x80004005,
};
#else
#define UID_START(a, b) UID_WORD(a), UID_WORD(b)
enum { NO_INTERFACE = -1, INVALID = 2, NOT_IMPLEMENTED = 3, FAILURE = 4 };
#endif
#define UID(a, b, c, d) ((const Uid){UID_START(a, b), UID_WORD(c), UID_WORD(d)})
#define IID_UNKNOWN UID(0x00000000, 0x00000000, 0xC0000000, 0x00000046)
#define IID_PLUGIN_BASE UID(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625)
#define IID_FACTORY UID(0x7A4D811C, 0x52114A1F, 0xAED9D2EE, 0x0B43BF9F)
#define IID_FACTORY_2 UID(0x0007B650, 0xF24B4C0B, 0xA464EDB9, 0xF00B2ABB)
#define IID_COMPONENT UID(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802)
#define IID_PROCESSOR UID(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D)
#define IID_CONTROLLER UID(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E)

enum { TEXT_LENGTH = 128 };
typedef uint16_t Text[TEXT_LENGTH]; /* UTF-16. */

typedef struct {
    Result (*query_interface)(void *self, const Uid iid, void **object);
    uint32_t (*add_ref)(void *self);
    uint32_t (*release)(void *self);
} UnknownMethods;

/* IBStream */
typedef const struct {
    UnknownMethods unknown;
    Result (*read)(void *self, void *data, int32_t size, int32_t *done);
    Result (*write)(void *self, void *data, int32_t size, int32_t *done);
    Result (*seek)(void *self, int64_t position, int32_t whence, int64_t *result);
    Result (*tell)(void *self, int64_t *position);
} *Stream;

/* IParamValueQueue */
typedef const struct {
    UnknownMethods unknown;
    uint32_t (*parameter_id)(void *self);
    int32_t (*point_count)(void *self);
    Result (*point)(void *self, int32_t index, int32_t *offset, double *value);
    Result (*add_point)(void *self, int32_t offset, double value, int32_t *index);
} *ValueQueue;

/* IParameterChanges */
typedef const struct {
    UnknownMethods unknown;
    int32_t (*count)(void *self);
    ValueQueue *(*queue)(void *self, int32_t index);
    ValueQueue *(*add_queue)(void *self, const uint32_t *id, int32_t *index);
} *Changes;

/* IPluginFactory2 */
enum { MANY_INSTANCES = 0x7FFFFFFF };

typedef struct {
    char vendor[64], url[256], email[128];
    int32_t flags;
} FactoryInfo;

typedef struct {
    Uid id;
    int32_t cardinality;
    char category[32], name[64];
} ClassInfo;

typedef struct {
    ClassInfo basic;
    uint32_t flags;
    char subcategories[128], vendor[64], version[64], sdk_version[64];
} ClassInfo2;

typedef const struct {
    UnknownMethods unknown;
    Result (*factory_info)(void *self, FactoryInfo *info);
    int32_t (*class_count)(void *self);
    Result (*class_info)(void *self, int32_t index, ClassInfo *info);
    Result (*create_instance)(void *self, const Uid class_id, const Uid iid, void **object);
    Result (*class_info_2)(void *self, int32_t index, ClassInfo2 *info);
} FactoryMethods;

/* IComponent */
enum { MEDIA_AUDIO = 0, DIRECTION_INPUT = 0, BUS_MAIN = 0, BUS_DEFAULT_ACTIVE = 1 };

typedef struct {
    int32_t media, direction, channels;
    Text name;
    int32_t type;
    uint32_t flags;
} BusInfo;

typedef const struct {
    UnknownMethods unknown;
    Result (*initialize)(void *self, void *context);
    Result (*terminate)(void *self);
    Result (*controller_class_id)(void *self, Uid id);
    Result (*set_io_mode)(void *self, int32_t mode);
    int32_t (*bus_count)(void *self, int32_t media, int32_t direction);
    Result (*bus_info)(void *self, int32_t media, int32_t direction, int32_t index, BusInfo *info);
    Result (*routing_info)(void *self, void *in, void *out);
    Result (*activate_bus)(void *self, int32_t media, int32_t direction, int32_t index, uint8_t on);
    Result (*set_active)(void *self, uint8_t on);
    Result (*set_state)(void *self, Stream *stream);
    Result (*get_state)(void *self, Stream *stream);
} ComponentMethods;

/* IAudioProcessor */
enum { MODE_REALTIME = 0, MODE_OFFLINE = 2, SAMPLE_32_BITS = 0 };
enum { SPEAKERS_STEREO = 3 };

typedef struct {
    int32_t mode, sample_size, max_frames;
    double sample_rate;
} ProcessSetup;

typedef struct {
    int32_t channels;
    uint64_t silence_flags;
    float **samples;
} BusBuffers;

typedef struct {
    int32_t mode, sample_size, frames, input_count, output_count;
    BusBuffers *inputs, *outputs;
    Changes *changes_in, *changes_out;
    void *events_in, *events_out, *context;
} ProcessData;

typedef const struct {
    UnknownMethods unknown;
    Result (*set_arrangements)(void *self, uint64_t *in, int32_t ins, uint64_t *out, int32_t outs);
    Result (*get_arrangement)(void *self, int32_t direction, int32_t index, uint64_t *speakers);
    Result (*can_process)(void *self, int32_t sample_size);
    uint32_t (*latency)(void *self);
    Result (*setup)(void *self, ProcessSetup *setup);
    Result (*set_processing)(void *self, uint8_t on);
    Result (*process)(void *self, ProcessData *data);
    uint32_t (*tail)(void *self);
} ProcessorMethods;

/* IComponentHandler */
enum { LATENCY_CHANGED = 1 << 3 };

typedef const struct {
    UnknownMethods unknown;
    Result (*begin_edit)(void *self, uint32_t id);
    Result (*perform_edit)(void *self, uint32_t id, double value);
    Result (*end_edit)(void *self, uint32_t id);
    Result (*restart_component)(void *self, int32_t flags);
} *Handler;

/* IEditController */
enum { CAN_AUTOMATE = 1, IS_READ_ONLY = 1 << 1, IS_LIST = 1 << 3, IS_BYPASS = 1 << 16 };

typedef struct {
    uint32_t id;
    Text title, short_title, units;
    int32_t steps;
    double default_value;
    int32_t unit_id, flags;
} ParameterInfo;

typedef const struct {
    UnknownMethods unknown;
    Result (*initialize)(void *self, void *context);
    Result (*terminate)(void *self);
    Result (*set_component_state)(void *self, Stream *stream);
    Result (*set_state)(void *self, Stream *stream);
    Result (*get_state)(void *self, Stream *stream);
    int32_t (*parameter_count)(void *self);
    Result (*parameter_info)(void *self, int32_t index, ParameterInfo *info);
    Result (*value_to_text)(void *self, uint32_t id, double value, Text text);
    Result (*text_to_value)(void *self, uint32_t id, uint16_t *text, double *value);
    double (*to_plain)(void *self, uint32_t id, double value);
    double (*from_plain)(void *self, uint32_t id, double plain);
    double (*get_value)(void *self, uint32_t id);
    Result (*set_value)(void *self, uint32_t id, double value);
    Result (*set_handler)(void *self, Handler *handler);
    void *(*create_view)(void *self, const char *name);
} ControllerMethods;
