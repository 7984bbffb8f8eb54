#include "engine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "log.h"

static const int OFFLINE_SECONDS = 60, LATE_SECONDS = 2;
static const float RAMP_SECONDS = 0.02f, LARGEST_SAMPLE = 1e15f;

void engine_configure(Engine *engine, Open format, SharedFile *state) {
    bool same = !memcmp(&format, &engine->format, sizeof format);
    if (same && engine->dry && link_is_up(&engine->link)) return;
    uint32_t graph_latency = 0;
    link_open(&engine->link, format, state, &graph_latency);
    engine->format = format;
    engine->slack = (uint32_t)((uint64_t)bundle.slack_us * format.sample_rate / 1000000);
    engine->latency = graph_latency + engine->slack;
    for (engine->length = 1; engine->length < engine->latency + MAX_FRAMES;) engine->length *= 2;
    free(engine->dry);
    engine->dry = calloc(2 * format.channels * engine->length, sizeof(float));
    engine->wet = engine->dry ? engine->dry + format.channels * engine->length : NULL;
    engine->time = engine->sent = engine->answered = engine->wet_from = engine->start = 0;
    engine->late_until = engine->unsent_flags = engine->learning = 0;
}

static float *sample_at(const Engine *engine, float *ring, size_t channel, int64_t time) {
    return ring + channel * engine->length + ((size_t)time & (engine->length - 1));
}

/* Copies the replies that have arrived into the wet ring. */
static void collect_replies(Engine *engine) {
    Channel *channel = &engine->link.channel;
    float *samples = engine->message.values;
    uint32_t kind;
    size_t size;
    while (size = sizeof engine->message.values, channel_take(channel, &kind, samples, &size)) {
        if (kind == MESSAGE_LEARNING) {
            engine->learning = memcmp(samples, &(uint32_t){0}, sizeof(uint32_t));
            continue;
        }
        size_t frames = size / sizeof(float) / engine->format.channels;
        channel->broken =
            kind != MESSAGE_AUDIO || engine->answered + (int64_t)frames > engine->sent;
        for (size_t c = 0; c < engine->format.channels; c++)
            for (size_t i = 0; i < frames; i++)
                *sample_at(engine, engine->wet, c, engine->answered + (int64_t)i) =
                    samples[c * frames + i];
        if (!channel->broken) engine->answered += (int64_t)frames;
    }
}

/* Exchanges messages until the wet signal reaches `time`, or the deadline passes. */
static void wait_for(Engine *engine, int64_t time, double deadline) {
    bool more = true;
    do {
        more = channel_pump(&engine->link.channel, engine->answered < time ? deadline : 0);
        collect_replies(engine);
    } while (more && engine->answered < time);
}

static void store_dry(Engine *engine, float **in, size_t offset, size_t frames) {
    for (size_t c = 0; c < engine->format.channels; c++)
        for (size_t i = 0; i < frames; i++) {
            float sample = in[c][offset + i]; /* NaN would spoil the graph's state for good. */
            *sample_at(engine, engine->dry, c, engine->time + (int64_t)i) =
                fabsf(sample) <= LARGEST_SAMPLE ? sample : 0;
        }
}

static bool try_to_send(Engine *engine, size_t frames, const Controls *controls) {
    float *value = engine->message.values;
    engine->message.flags = engine->unsent_flags;
    for (size_t i = 0; i < engine->format.controls; i++) *value++ = controls->values[i];
    for (size_t c = 0; c < engine->format.channels; c++)
        for (size_t i = 0; i < frames; i++)
            *value++ = *sample_at(engine, engine->dry, c, engine->time + (int64_t)i);
    size_t size = (size_t)((char *)value - (char *)&engine->message);
    return channel_put(&engine->link.channel, MESSAGE_AUDIO, &engine->message, size);
}

/* Sends the new dry frames to the worker. If the outbox has overflowed, frames are dropped until
 * the worker has answered all that it was sent. */
static void feed(Engine *engine, size_t frames, const Controls *controls, double deadline) {
    if (engine->sent < engine->time) {
        wait_for(engine, engine->sent, deadline);
        if (engine->answered < engine->sent) return;
        engine->sent = engine->answered = engine->time;
        engine->wet_from = engine->time + engine->latency - engine->slack;
    }
    if (!try_to_send(engine, frames, controls)) {
        wait_for(engine, engine->sent, deadline);
        if (!try_to_send(engine, frames, controls)) return;
    }
    engine->sent += (int64_t)frames;
    engine->unsent_flags = 0;
}

static float towards(float value, float target, float step) {
    return value + step < target ? value + step : value - step > target ? value - step : target;
}

/* Moves the fades on by one frame. */
static void fade(Engine *engine, bool has_wet, float wet, float step) {
    if (!has_wet && engine->fade_in > 0) {
        memcpy(engine->jump, engine->last_change, sizeof engine->jump);
        engine->fade_out = 1;
    }
    engine->mix = towards(engine->mix, wet, step);
    engine->fade_in = has_wet ? towards(engine->fade_in, 1, step) : 0;
    engine->fade_out = towards(engine->fade_out, 0, step);
}

static void start_fades(Engine *engine, float wet) {
    memset(engine->last_change, 0, sizeof engine->last_change);
    engine->mix = wet;
    engine->fade_in = 1;
    engine->fade_out = 0;
}

/* Mixes the dry and wet signals into `out`, and returns whether all the wet signal needed was
 * there. */
static bool emit(Engine *engine, float **out, size_t offset, size_t frames,
                 const Controls *controls) {
    float step = 1 / (RAMP_SECONDS * (float)engine->format.sample_rate);
    bool complete = true;
    for (size_t i = 0; i < frames; i++) {
        int64_t dry_time = engine->time + (int64_t)i - engine->latency;
        int64_t wet_time = engine->time + (int64_t)i - engine->slack;
        bool begun = dry_time >= engine->start; /* After a reset, the latency is silence. */
        bool has_wet = engine->wet_from <= wet_time && wet_time < engine->answered;
        if (begun)
            fade(engine, has_wet, controls->wet, step);
        else
            engine->mix = controls->wet;
        bool lacking = begun && !has_wet && engine->mix > 0;
        complete &= !lacking;
        float share = engine->mix * engine->fade_in;
        for (size_t c = 0; c < engine->format.channels; c++) {
            float dry = *sample_at(engine, engine->dry, c, dry_time), sample = 0;
            if (begun && !(lacking && controls->offline)) {
                sample = (1 - share) * dry + share * *sample_at(engine, engine->wet, c, wet_time) +
                         engine->fade_out * engine->jump[c];
                engine->last_change[c] = sample - dry;
            }
            out[c][offset + i] = sample;
        }
    }
    return complete;
}

bool engine_process(Engine *engine, float **in, float **out, size_t frames,
                    const Controls *controls) {
    if (controls->flags & FLAG_RESET) engine->start = engine->time;
    if (engine->time == engine->start) start_fades(engine, controls->wet);
    engine->unsent_flags |= controls->flags;
    double duration = (double)frames / engine->format.sample_rate;
    double deadline = budget_begin(&engine->budget, now(), duration);
    bool complete = true;
    for (size_t offset = 0; offset < frames; offset += MAX_FRAMES) {
        size_t count = frames - offset < MAX_FRAMES ? frames - offset : MAX_FRAMES;
        int64_t needed = engine->time + (int64_t)count - engine->slack;
        if (controls->offline) deadline = now() + OFFLINE_SECONDS;
        store_dry(engine, in, offset, count);
        feed(engine, count, controls, deadline);
        wait_for(engine, needed, deadline);
        if (controls->offline && engine->answered < needed && !engine->link.channel.broken) {
            log_line("The worker has not answered in %d s.", OFFLINE_SECONDS);
            link_close(&engine->link, false);
        }
        complete &= emit(engine, out, offset, count, controls);
        engine->time += (int64_t)count;
    }
    budget_end(&engine->budget, now());
    if (!complete && !controls->offline) {
        engine->late_blocks++;
        engine->late_until = engine->time + LATE_SECONDS * (int64_t)engine->format.sample_rate;
    }
    return complete || !controls->offline;
}

Status engine_status(const Engine *engine) {
    if (engine->link.channel.broken) return STATUS_FAILED;
    if (engine->time < engine->late_until) return STATUS_LATE;
    return engine->learning ? STATUS_LEARNING : STATUS_RUNNING;
}

void engine_report(Engine *engine) {
    if (engine->late_blocks && !engine->link.channel.broken)
        log_line("%u block(s) went out unprocessed, because the worker was late. A render is "
                 "exact; for live use, export with a larger --slack-ms.",
                 engine->late_blocks);
    engine->late_blocks = 0;
}

void engine_close(Engine *engine) {
    link_close(&engine->link, true);
    free(engine->dry);
    engine->dry = engine->wet = NULL;
}
