#include "budget.h"

#include <math.h>

static const double WAITING_SHARE = 0.5;
/* By the end of a period, the host has been elsewhere for all that was not spent waiting. */
static const double PAUSE_SHARE = 0.4;
/* A host that runs ahead of the device never pauses. */
static const double LONGEST_PERIOD = 0.1;

static double median(const double three[3]) {
    return fmax(fmin(three[0], three[1]), fmin(fmax(three[0], three[1]), three[2]));
}

double budget_begin(Budget *budget, double time, double duration) {
    budget->outside += time - budget->returned_at;
    if (budget->outside >= PAUSE_SHARE * budget->audio || budget->audio >= LONGEST_PERIOD)
        *budget = (Budget){.periods = {budget->audio, budget->periods[0], budget->periods[1]}};
    budget->called_at = time;
    budget->audio += duration;
    double period = fmax(budget->audio, fmin(median(budget->periods), LONGEST_PERIOD));
    return time + WAITING_SHARE * period - budget->inside;
}

void budget_end(Budget *budget, double time) {
    budget->inside += time - budget->called_at;
    budget->returned_at = time;
}
