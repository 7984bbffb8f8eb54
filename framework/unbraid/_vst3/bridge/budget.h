/* How long the audio thread may wait for the worker in real time: half of the device's period.
 *
 * Hosts do not tell the period, and some cut each of the device's buffers into many short calls,
 * back to back. So calls are grouped into periods by the pauses between them, and the calls of one
 * period share its budget. All times are in seconds. */
#pragma once

typedef struct {
    double called_at, returned_at;
    double audio;           /* The duration of this period's blocks so far. */
    double inside, outside; /* The time spent in this period's calls, and between them. */
    double periods[3];      /* The `audio` of the last few periods. */
} Budget;

/* Begins a call at `time` with a block of this duration, and returns the deadline for waiting. */
double budget_begin(Budget *budget, double time, double duration);

void budget_end(Budget *budget, double time);
