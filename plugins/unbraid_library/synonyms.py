"""English words that people use for the same kind of sound."""

import functools

from unbraid_library.words import term

# One kind of sound on each line. Plurals need no entry of their own. A word with several common
# meanings, such as "ring", "tap" or "crow", is on no line.
THINGS = """
dog puppy hound canine doggy
cat kitten kitty feline
rooster cock cockerel
hen chicken
bird birdsong songbird
cow cattle
sheep lamb
pig hog swine
horse pony
frog toad
cricket grasshopper
insect bug
baby infant newborn toddler
child kid
man male
woman female lady
sea ocean
wave surf
river stream creek brook
wind breeze gust gale
fire flame campfire bonfire fireplace
forest woodland
car automobile
truck lorry
motorcycle motorbike
bicycle bike
engine motor
train railway railroad locomotive
airplane aeroplane plane aircraft jet
helicopter chopper heli
boat ship
clock wristwatch
phone telephone cellphone smartphone
gunshot gunfire gun
violin fiddle
fridge refrigerator
cafe restaurant cafeteria
"""

# These are found by their "-ing" and "-ed" forms too, whereas "firing" has nothing to do with fire.
ACTIONS = """
bark woof yap yelp
meow miaow mew
chirp tweet twitter
neigh whinny
cry weep sob wail
laugh laughter giggle chuckle
scream shriek
shout yell
speech talk speak voice conversation
sing singer vocal
sneeze achoo
crowd audience chatter babble
applause applaud clap ovation
footstep step footfall walk
rain rainfall drizzle downpour raindrop
thunder thunderstorm thunderclap
horn honk
bell chime
beep bleep
explosion blast detonation
drum percussion
vacuum hoover
"""


def synonyms(word: str) -> list[str]:
    """Return the other words for a word's sound, which may be none."""
    groups = ACTIONS if word.endswith(("ing", "ed")) else THINGS + ACTIONS
    return [other for other in _by_term(groups).get(term(word), ()) if term(other) != term(word)]


@functools.cache
def _by_term(groups: str) -> dict[str, list[str]]:
    return {term(word): group for group in map(str.split, groups.splitlines()) for word in group}
